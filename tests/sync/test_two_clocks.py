"""Real heartbeat times from a PSG and from a bed sensor that drifts by 1,500 to 2,000 ppm."""

import numpy as np
import pytest

from sync import Device, Trace, heart_rate
from tests.sync.making import aligned, clock, error

NIGHTS = ["S18_1", "S18_2", "S20_1", "S20_2", "S23_1", "S23_2", "S26_1", "S27_1"]


def beats(shared, night, name):
    times = np.loadtxt(shared / "two_clocks" / f"{night}_{name}.csv", skiprows=1)
    return Device(name, times[-1], beats_s=times)


@pytest.mark.parametrize("night", NIGHTS)
def test_a_night_is_followed_through_its_bends_without_a_jump(shared, night):
    bed, psg = beats(shared, night, "bed"), beats(shared, night, "psg")
    found = aligned(bed, psg)
    moved = found.clock.to_reference(bed.beats_s)
    moved = moved[(moved > psg.beats_s[0]) & (moved < psg.beats_s[-1])]
    after = np.searchsorted(psg.beats_s, moved)
    apart = np.minimum(psg.beats_s[after] - moved, moved - psg.beats_s[after - 1])
    assert not found.clock.jumps
    assert max(np.median(part) for part in np.array_split(apart, 4)) < 0.1


@pytest.mark.parametrize(("lost_s", "every_s"), [(0.9, 3000), (0.7, 300), (1, 300)])
def test_losses_of_about_a_beat_are_found_or_covered(shared, lost_s, every_s):
    psg = beats(shared, "S23_1", "psg")
    truth = clock(0, 0, 6000, [(at, lost_s) for at in range(every_s, 6000, every_s)])
    found = aligned(Device("bed", 6000, beats_s=truth.to_own(psg.beats_s)), psg)
    assert error(found, truth) <= found.uncertainty_s


@pytest.mark.parametrize(("averaged_s", "every_s"), [(4, 1), (16, 4)])
def test_the_averaging_of_a_pulse_is_taken_out(shared, averaged_s, every_s):
    psg = beats(shared, "S20_1", "psg")
    rate = heart_rate(psg.beats_s, 10_000)
    rate = np.where(np.isnan(rate), np.nanmedian(rate), rate)
    late = np.convolve(rate, np.ones(10 * averaged_s) / (10 * averaged_s))[: len(rate)]
    pulse = Trace("pulse", "pulse", 1 / every_s, late[3000 :: 10 * every_s].round())
    found = aligned(Device("ring", 9700, (pulse,)), psg)
    assert error(found, clock(300, 0, 9700)) < 1.5
    assert 8 < found.uncertainty_s < 20


@pytest.mark.parametrize(("night", "other"), [("S18_1", "S18_2"), ("S23_2", "S23_1")])
def test_another_night_of_the_same_person_is_refused(shared, night, other):
    assert aligned(beats(shared, night, "bed"), beats(shared, other, "psg")).status == "unaligned"
