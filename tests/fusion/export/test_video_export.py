"""An exported video's frames and sound lie where the clock map puts them."""

import datetime as dt
from dataclasses import replace

import av
import numpy as np
import pytest
from scipy.io import wavfile

import fusion
from fusion import _store
from fusion._export.media.retiming import Retiming
from importers import Event, Hints, InputError, Scoring, Signal, Span, no_progress
from importers.sound.reader import read_sound
from importers.video.reader import read_video
from sync import Alignment, ClockMap, Segment
from tests.filming import FPS, SOUND_HZ, beeps_s, onsets_s, recorded_s, shoot, turn
from tests.support import START, two_device_night

# The camera began 1.33 s early, drifts by 1 %, and lost 4 s at its own second 17.
CLOCK = ClockMap((Segment(0, 17, -1.33, 10_000), Segment(17, 40, 2.67, 10_000)))
CLIPS_S = ((0, 10), (10, 24), (30, 40))


def filmed(folder, ending="mp4", **options):
    return [
        shoot(folder / f"cam_20250301_2330{a:02}.{ending}", a, b, **options) for a, b in CLIPS_S
    ]


def study_of(films, clock=CLOCK, **more):
    night = two_device_night()
    camera = read_video(films, "camera", Hints(), no_progress, decode=False)
    camera = replace(camera, signals=(Signal("breathing", 1, np.zeros(40), role="effort"),))
    scoring = Scoring(
        events=(Event("hypopnea", 5, 3),),
        stages=(Span("sleep", 0, 40),),
        source="camera",
        origin={"kind": "automatic", "method": "video", "parameters": {}},
    )
    reference = replace(
        night.scorings["reference"],
        events=(Event("central_apnea", 12, 3), Event("hypopnea", 200, 12)),
        stages=(Span("N2", 0, 30), Span("R", 30, 270)),
    )
    added = {"camera": camera, **more}
    night = replace(
        night,
        recordings={**night.recordings, **added},
        alignments=night.alignments | dict.fromkeys(added, Alignment("manual", clock)),
        scorings={"reference": reference, "camera": scoring},
    )
    return fusion.Study(_store.create(films[0].parent / "night.h5", night).path)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return study_of(filmed(tmp_path_factory.mktemp("night")))


def frames_in_time(path, from_s=0.0, clock=CLOCK):
    """The moments that the frames show, each of which must be at its time."""
    with av.open(str(path)) as file:
        times, moments = np.array([(f.time, recorded_s(f)) for f in file.decode(video=0)]).T
    errors = np.abs(times + from_s - clock.to_reference(moments))
    assert errors[0] < 1.02 / FPS and errors[1:].max() < 0.002
    assert (np.diff(times) > 0).all()
    return moments


def assert_sound_in_step(path, from_s=0.0, to_s=45.0):
    """Both by its timestamps and by counting samples, as players do."""
    with av.open(str(path)) as file:
        frames = list(file.decode(audio=0))
    counted_s = np.cumsum([0] + [frame.samples for frame in frames[:-1]]) / SOUND_HZ
    assert [frame.time or 0 for frame in frames] == pytest.approx(counted_s, abs=0.002)
    wave = np.concatenate([frame.to_ndarray()[0] for frame in frames]).astype(float)
    heard = onsets_s(np.abs(wave) > 0.4 * wave.max(), SOUND_HZ) + from_s
    due = CLOCK.to_reference([s for a, b in CLIPS_S for s in beeps_s(a - 0.01, b)])
    assert heard == pytest.approx(due[(due > from_s) & (due < to_s)], abs=0.05)


def packets_of(path):
    with av.open(str(path)) as file:
        return [bytes(packet) for packet in file.demux(video=0) if packet.size]


@pytest.mark.parametrize("ending", ["mp4", "mkv"])
def test_a_night_with_drift_a_loss_and_clips_is_copied_in_time(
    tmp_path, study, ending, monkeypatch
):
    monkeypatch.setattr("fusion._export.media.copying._SHORT_S", 0)
    notes = study.export(tmp_path / f"night.{ending}")
    (path,) = notes.files
    moments = frames_in_time(path)
    assert (moments[0], len(moments)) == ((1.3, 327) if ending == "mp4" else (2.0, 320))
    assert_sound_in_step(path)
    originals = {p for film in study.path.parent.glob("cam*") for p in packets_of(film)}
    assert set(packets_of(path)) <= originals
    assert not any("encoded again" in note for note in notes)
    assert any("0.7 s of frames are left out" in note for note in notes) == (ending == "mkv")
    assert any("recorded nothing in 3 stretches" in note for note in notes)


@pytest.mark.parametrize(("ending", "encoded"), [("mp4", False), ("mkv", True)])
def test_a_cut_begins_between_key_frames(tmp_path, study, ending, encoded):
    notes = study.export(tmp_path / f"cut.{ending}", from_s=5.5, to_s=25)
    moments = frames_in_time(notes.files[0], 5.5)
    assert moments[0] <= 6.8 and 21.7 <= moments[-1] <= 22.1
    assert_sound_in_step(notes.files[0], 5.5, 25)
    assert any("between two key frames" in note for note in notes) == encoded
    assert any("Second 0 of the file is 5.500 s" in note for note in notes)


@pytest.mark.parametrize(
    ("ending", "options", "target", "encoded"),
    [
        ("ts", {}, "a.mp4", []),
        ("asf", {"sound": "wmav2"}, "a.mp4", ["sound"]),
        ("avi", {"codec": "mjpeg", "sound": "pcm_s16le"}, "a.mp4", ["picture", "sound"]),
        ("avi", {"codec": "mjpeg", "sound": "pcm_s16le"}, "a.mkv", ["sound"]),
    ],
)
def test_only_what_cannot_be_copied_is_encoded_again(tmp_path, ending, options, target, encoded):
    notes = study_of(filmed(tmp_path, ending, **options)).export(tmp_path / target, to_s=45)
    assert [w for w in ("picture", "sound") if f"{w} is encoded again" in str(notes)] == encoded
    assert len(frames_in_time(tmp_path / target)) >= 326
    assert_sound_in_step(tmp_path / target)


@pytest.mark.parametrize(
    ("other", "encoded"), [({"bf": "0", "coder": "vlc"}, 0), ({"height": 48}, 1)]
)
def test_clips_with_other_settings(tmp_path, other, encoded):
    films = filmed(tmp_path, sound=None)
    shoot(films[1], *CLIPS_S[1], sound=None, **other)
    notes = study_of(films).export(tmp_path / "a.mp4")
    assert sum("differ in size" in note for note in notes) == encoded
    assert sum("encoded again" in note for note in notes) == encoded
    assert len(frames_in_time(tmp_path / "a.mp4")) >= 326


@pytest.mark.parametrize(("back_s", "fewest"), [(0.04, 200), (2.5, 160)])
def test_time_that_the_camera_holds_twice_is_shown_once(tmp_path, back_s, fewest):
    clock = ClockMap((Segment(0, 8.55, 3, 0), Segment(8.55, 20, 3 - back_s, 0)))
    study_of([shoot(tmp_path / "cam.mp4", 0, 20)], clock).export(tmp_path / "a.mp4")
    assert len(frames_in_time(tmp_path / "a.mp4", clock=clock)) >= fewest


def test_a_silent_camera_that_began_late_does_not_move_second_0(tmp_path):
    clock = ClockMap.straight(4, 30)
    study_of([shoot(tmp_path / "cam.mp4", 0, 4, sound=None)], clock).export(tmp_path / "a.mp4")
    assert len(frames_in_time(tmp_path / "a.mp4", clock=clock)) == 40
    with av.open(str(tmp_path / "a.mp4")) as file:
        assert next(file.decode(audio=0)).time == 0


@pytest.mark.parametrize("ending", ["mp4", "mkv"])
def test_a_copy_keeps_its_rotation(tmp_path, ending):
    film = turn(shoot(tmp_path / "cam.mp4", 0, 4, sound=None), 1)
    study_of([film], ClockMap.straight(4)).export(tmp_path / f"a.{ending}")
    with av.open(str(tmp_path / f"a.{ending}")) as file:
        assert next(file.decode(video=0)).rotation == 90


@pytest.mark.parametrize("ending", ["mp4", "mkv"])
def test_stages_and_events_are_subtitles(tmp_path, study, ending):
    study.export(tmp_path / f"a.{ending}", to_s=40)
    with av.open(str(tmp_path / f"a.{ending}")) as file:
        cues = {
            round(float(packet.pts * packet.time_base), 2): shown.dialogue.decode()
            for packet in file.demux(subtitles=0)
            if packet.size
            for shown in packet.decode()
        }
    assert cues[0] == "Stage N2" and cues[3.72] == "Stage N2\nHypopnea [camera]"
    assert cues[12] == "Stage N2\nCentral apnea" and cues[30] == "No video\nREM"


def test_subtitles_alone_follow_the_cut(tmp_path, study):
    study.export(tmp_path / "a.vtt", from_s=10, to_s=14, anonymize=True)
    assert (tmp_path / "a.vtt").read_text().split("\n\n") == [
        "WEBVTT",
        "00:00:00.000 --> 00:00:02.000\nStage N2",
        "00:00:02.000 --> 00:00:04.000\nStage N2\nCentral apnea\n",
    ]


def test_the_sound_alone_is_as_long_as_the_reference(tmp_path, study):
    study.export(tmp_path / "a.wav")
    rate, samples = wavfile.read(tmp_path / "a.wav")
    assert (rate, len(samples)) == (SOUND_HZ, 300 * SOUND_HZ)
    assert_sound_in_step(tmp_path / "a.wav")


def test_a_silent_camera_takes_the_sound_of_a_microphone(tmp_path):
    films = filmed(tmp_path, sound="pcm_s16le", ending="mkv")
    microphone = read_sound(films, "mic", Hints(), no_progress, decode=False)
    study = study_of(filmed(tmp_path, sound=None), mic=microphone)
    assert "Add --source mic" in str(study.export(tmp_path / "silent.mp4", to_s=45))
    study.export(tmp_path / "a.mp4", sources="mic", to_s=45)
    assert_sound_in_step(tmp_path / "a.mp4")


def test_the_edf_name_tells_a_whole_second(tmp_path, study):
    (path,) = study.export(tmp_path / "NL_012.mp4", edf_name=True, from_s=5.5, to_s=12).files
    start = START + dt.timedelta(seconds=5)
    assert path.name == f"NL_012_{start:%d-%b-%Y}".upper() + f"_{start:%Hh%Mm%Ss}_Video.mp4"
    frames_in_time(path, 5)


def test_each_disagreement_gets_a_clip_with_its_traces(tmp_path, study, monkeypatch):
    monkeypatch.setattr("fusion._export.media.moments.BEFORE_S", 1)
    monkeypatch.setattr("fusion._export.media.moments.AFTER_S", 1)
    files = study.export(tmp_path / "talk.mp4", events="disagreements").files
    assert [path.name for path in files] == [
        "talk_0h00m04s_camera-extra-hypopnea.mp4",
        "talk_0h00m12s_camera-missed-central-apnea.mp4",
    ]
    with av.open(str(files[1])) as file:
        frame = next(frame for frame in file.decode(video=0) if frame.time >= 2.5)
    picture = frame.to_ndarray(format="rgb24").astype(int)
    above = av.VideoFrame.from_ndarray(picture[200:280].astype(np.uint8), "rgb24")
    assert recorded_s(above) == pytest.approx(CLOCK.to_own(13.5), abs=0.1)
    orange = picture[480:, :, 0] - picture[480:, :, 2]
    assert np.median(orange, axis=0).argmax() == pytest.approx((170 + 920) / 2, abs=2)  # the cursor
    assert np.flatnonzero(np.ptp(orange, axis=0) > 60)[0] == pytest.approx(170 + 150, abs=4)
    assert (picture[560:-30, 170:920].max(axis=2) < 120).any(axis=0).mean() > 0.9  # the traces
    notes = study.export(tmp_path / "one.mp4", events=["apnea", "hypopnea"], max_clips=1)
    assert len(notes.files) == 1 and "1 of the 2 events were not filmed" in str(notes)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("a.mp4", {"anonymize": True}, "shows the patient"),
        ("a.wav", {"anonymize": True}, "voices"),
        ("a.mp4", {"from_s": 100}, "recorded nothing in the chosen time"),
        ("a.mp4", {"sources": ["psg"]}, "do not make one video"),
        ("a.mp4", {"events": ["snoring"]}, "no kind of event"),
        ("a.mp4", {"events": ["rera"]}, "no event of the kind rera"),
        ("a.mp4", {"channels": ["psg"]}, "Add --traces"),
        ("a.mp4", {"rate_hz": 5}, "no --content or --rate"),
        ("a.wav", {"traces": True}, "make video"),
        ("a.edf", {"edf_name": True}, "for video or sound"),
    ],
)
def test_what_cannot_be_done_is_refused_and_leaves_nothing(tmp_path, study, name, options, words):
    with pytest.raises(InputError, match=words):
        study.export(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_a_moved_video_is_found_where_the_user_points(tmp_path):
    study = study_of([shoot(tmp_path / "cam.mp4", 0, 4, sound=None)])
    (tmp_path / "archive").mkdir()
    (tmp_path / "cam.mp4").rename(tmp_path / "archive" / "bed.mp4")
    with pytest.raises(InputError, match="--media"):
        study.export(tmp_path / "a.mp4")
    study.export(tmp_path / "a.mp4", media=tmp_path / "archive")
    frames_in_time(tmp_path / "a.mp4")


@pytest.mark.parametrize("seed", range(10))
def test_retiming_is_the_inverse_of_any_clock_map(seed):
    rng = np.random.default_rng(seed)
    edges = np.cumsum(rng.uniform(8, 16, 9))
    steps = np.cumsum(rng.uniform(-7, 7, 8))
    clock = ClockMap(tuple(map(Segment, edges[:-1], edges[1:], steps, rng.normal(0, 500, 8))))
    retiming, times = Retiming(clock, -20, 130), rng.uniform(-20, 130, 200)
    for time_s, own_s in zip(times, clock.to_own(times), strict=True):
        if np.isfinite(own_s):
            assert retiming.at(own_s).in_file(own_s) == pytest.approx(time_s + 20)
