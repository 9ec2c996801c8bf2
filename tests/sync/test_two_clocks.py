"""Real heartbeat times from a PSG and from a bed sensor that drifts by 1,500 to 2,000 ppm."""

import csv

import numpy as np
import pytest

from sync import Device
from tests.sync.making import aligned

NIGHTS = ["S18_1", "S18_2", "S20_1", "S20_2", "S23_1", "S23_2", "S26_1", "S27_1"]


def beats(shared, night, name):
    times = np.loadtxt(shared / "two_clocks" / f"{night}_{name}.csv", skiprows=1)
    return Device(name, times[-1], beats_s=times)


@pytest.mark.parametrize("night", NIGHTS)
def test_a_night_aligns_unaided_close_to_its_authors_estimate(shared, night):
    with (shared / "two_clocks/authors_alignment.csv").open(encoding="utf-8") as table:
        (row,) = (row for row in csv.DictReader(table) if row["night"] == night)
    bed = beats(shared, night, "bed")
    found = aligned(bed, beats(shared, night, "psg"))
    own = np.arange(bed.duration_s)
    estimate = float(row["offset_s"]) + own * (1 + float(row["drift_ppm"]) / 1e6)
    assert np.abs(found.clock.to_reference(own) - estimate).max() < 2.5


@pytest.mark.parametrize(("night", "other"), [("S18_1", "S18_2"), ("S23_2", "S23_1")])
def test_another_night_of_the_same_person_is_refused(shared, night, other):
    assert aligned(beats(shared, night, "bed"), beats(shared, other, "psg")).status == "unaligned"
