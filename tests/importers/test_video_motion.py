"""The chest is followed, and nothing else."""

import numpy as np
import pytest

import importers
from importers.video import spans, tracking
from tests.importers import rooms
from tests.importers.rooms import Chest, breaths, film

SWAY = breaths(17, seed=9)


def read(path, **hints):
    (recording,) = importers.read([path], {"*": importers.Hints(**hints)})
    return recording


def trace(recording, role, from_s, to_s):
    return recording.with_role(role)[0].at(np.arange(from_s, to_s, 0.1))


def likeness(recording, chest, from_s=3, to_s=57):
    seen = trace(recording, "effort", from_s, to_s)
    return abs(np.corrcoef(seen, chest.rise(np.arange(from_s, to_s, 0.1)))[0, 1])


def codes(recording):
    return [found.code for found in recording.findings]


TROUBLES = {
    "sway": {"sway": lambda time_s: 0.15 * SWAY(time_s), "bars": True},
    "dust": {"spoil": rooms.dust},
    "hunting": {"spoil": rooms.hunting},
    "shadow": {"spoil": rooms.shadow},
    "ripple": {"spoil": rooms.ripple, "grain": 0.3},
}


@pytest.mark.parametrize("trouble", TROUBLES)
def test_an_apnea_stays_flat_trusted_and_calm(tmp_path, trouble):
    chest = Chest(breaths(14, pauses=[(25, 45)]))
    recording = read(film(tmp_path / "a.mp4", 70, chest, **TROUBLES[trouble]))
    assert likeness(recording, chest) > 0.93
    assert trace(recording, "effort", 29, 41).std() < 0.2 * trace(recording, "effort", 3, 22).std()
    assert trace(recording, "quality", 1, 69).min() > 0.9
    assert trace(recording, "movement", 1, 69).max() < 2.2
    assert codes(recording) == ["camera-sways"] * (trouble == "sway")


@pytest.mark.parametrize("trouble", TROUBLES)
def test_an_empty_room_shows_no_breathing(tmp_path, trouble):
    recording = read(film(tmp_path / "a.mp4", 60, **TROUBLES[trouble]))
    assert trace(recording, "quality", 0, 59).max() == 0
    assert codes(recording)[0] == "breathing-not-seen"


def test_an_infant_behind_bars_breathes_nearly_twice_as_fast_as_the_camera_sways(tmp_path):
    infant = Chest(breaths(32), radius=9, pixels=0.2)
    sways = {"sway": lambda time_s: 0.3 * SWAY(time_s), "bars": True, "fps": 10}
    assert likeness(read(film(tmp_path / "a.mp4", 20, infant, **sways)), infant, 1, 19) > 0.9


def test_a_patch_that_follows_a_sway_late_is_no_breathing(tmp_path):
    """As a codec leaves it, in a picture so clean that it stands far above the noise."""
    late = Chest(lambda time_s: SWAY(time_s - 0.8), pixels=0.15)
    sways = {"sway": lambda time_s: 0.2 * SWAY(time_s), "grain": 0.5}
    recording = read(film(tmp_path / "a.mp4", 30, late, **sways))
    assert trace(recording, "quality", 0, 29).max() == 0
    assert codes(recording) == ["breathing-not-seen", "camera-sways"]


@pytest.mark.parametrize(
    ("pixels", "sway", "level"),
    [(0.16, 0.06, "caution"), (0.6, 0.06, "note"), (0.6, 0.1, "caution")],
)
def test_a_sway_casts_doubt_on_breathing_that_is_faint_beside_it(tmp_path, pixels, sway, level):
    chest = Chest(breaths(12), pixels=pixels)
    path = film(tmp_path / "a.mp4", 30, chest, sway=lambda time_s: sway * SWAY(time_s))
    assert [(found.code, found.level) for found in read(path).findings] == [("camera-sways", level)]


def test_a_chest_that_is_a_hundredth_of_the_picture_is_found_and_shown(tmp_path):
    chest = Chest(breaths(20), across=0.8, radius=5.5, pixels=0.4)
    recording = read(film(tmp_path / "a.mp4", 60, chest))
    assert likeness(recording, chest) > 0.9
    (motion_map,) = recording.arrays["motion_maps"]
    place = np.divide(np.unravel_index(motion_map.argmax(), motion_map.shape), motion_map.shape)
    assert place == pytest.approx((30 / rooms.HEIGHT, 0.8), abs=0.05)


def test_depth_and_sign_hold_from_piece_to_piece_while_the_light_fades(tmp_path):
    rise = breaths(15)
    chest = Chest(lambda times: rise(times) * np.where(times < 200, 1, 0.5))

    def fading(picture, time_s):
        return picture * np.float32(1 - time_s / 1200)

    recording = read(film(tmp_path / "a.mp4", 330, chest, fps=5, spoil=fading))
    gains = [
        np.polyfit(rise(np.arange(t, t + 60, 0.1)), trace(recording, "effort", t, t + 60), 1)[0]
        for t in (10, 130, 260)
    ]
    assert np.divide(gains, gains[0]) == pytest.approx([1, 1, 0.5], abs=0.05)


@pytest.mark.parametrize(("pixels", "span_s"), [(0.3, 900), (0.1, 900), (0.1, 60)])
def test_depth_holds_through_many_pieces_and_spans(tmp_path, monkeypatch, pixels, span_s):
    """As many as in two hours of one pose. Shrinking breaths would look like falling asleep."""
    monkeypatch.setattr(tracking, "_PIECE_S", 20)
    monkeypatch.setattr(tracking, "_KEPT_S", 10)
    monkeypatch.setattr(spans, "_LONGEST_S", span_s)
    monkeypatch.setenv("SLEEP_FUSION_CORES", "1")
    chest = Chest(breaths(15), pixels=pixels)
    recording = read(film(tmp_path / "a.mp4", 720, chest, fps=5))
    first, last = (
        np.polyfit(
            chest.rise(np.arange(t, t + 120, 0.1)), trace(recording, "effort", t, t + 120), 1
        )
        for t in (5, 595)
    )
    assert last[0] / first[0] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("per_min", "gasps_s", "cycle_s"), [(10, 10, 36), (9, 10, 36), (11, 9, 40)]
)
def test_a_train_of_apneas_with_two_gasps_between_is_not_left_out(
    tmp_path, per_min, gasps_s, cycle_s
):
    """The index would lack the night's worst minutes."""
    calm = breaths(14)
    gasps = breaths(per_min, pauses=[(t + gasps_s, t + cycle_s) for t in range(200, 440, cycle_s)])
    chest = Chest(lambda t: np.where(t < 220, calm(t), 4 * np.tanh(3 * gasps(t))), pixels=0.45)
    recording = read(film(tmp_path / "a.mp4", 440, chest, fps=5))
    assert trace(recording, "quality", 1, 435).min() > 0
    assert likeness(recording, chest, 225, 435) > 0.8


def test_of_two_people_the_uneven_one_is_followed_and_the_remedy_gives_the_other(tmp_path):
    patient = Chest(breaths(13, pauses=[(15, 30), (45, 58)]), across=0.75)
    partner = Chest(breaths(17, seed=1), across=0.25, pixels=0.5)
    path = film(tmp_path / "a.mp4", 80, patient, partner)
    recording = read(path)
    (found,) = recording.findings
    assert (found.code, found.level) == ("two-people", "doubt")
    assert "The right one" in found.cause
    assert likeness(recording, patient) > 0.95
    other = read(path, region=tuple(map(float, found.remedy.split()[-1].rstrip(".").split(","))))
    assert likeness(other, partner) > 0.95
    assert not other.findings


def test_what_stands_before_half_of_the_chest_is_no_hypopnea(tmp_path):
    chest = Chest(breaths(15))

    def carer(picture, time_s):
        picture[:, 66:90] = 150 if 48 <= time_s < 78 else picture[:, 66:90]
        return picture

    recording = read(film(tmp_path / "a.mp4", 130, chest, spoil=carer))
    hidden, free = trace(recording, "effort", 55, 72), trace(recording, "effort", 5, 40)
    assert hidden.std() == pytest.approx(free.std(), rel=0.2)


@pytest.mark.parametrize(
    ("seconds", "options", "region"),
    [
        (1, {"fps": 1}, None),
        (1, {}, None),
        (40, {"fps": 1}, None),
        (12, {"grain": 0}, None),
        (12, {"grain": 0, "spoil": lambda picture, time_s: 0 * picture}, None),
        (12, {}, (0.995, 0.995, 1.0, 1.0)),
    ],
    ids=["one-frame", "one-second", "one-frame-a-second", "unchanging", "black", "one-pixel"],
)
def test_next_to_nothing_is_read_and_shows_no_breathing(tmp_path, seconds, options, region):
    recording = read(film(tmp_path / "a.mp4", seconds, **options), region=region)
    assert not recording.with_role("quality")[0].samples.any()
    assert "breathing-not-seen" in codes(recording)


@pytest.mark.parametrize("nearness", [rooms.Y / 40, 0.2 + 1.5 * (rooms.Y > 40), 2 - rooms.X / 70])
def test_a_sway_that_moves_near_things_more_never_passes_for_sure_breathing(tmp_path, nearness):
    path = film(tmp_path / "a.mp4", 30, sway=lambda time_s: 0.4 * nearness * SWAY(time_s))
    assert {"camera-or-chest", "breathing-not-seen"} & set(codes(read(path)))
