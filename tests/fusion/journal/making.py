"""The files of a small night whose right figures can be counted by hand."""

import numpy as np

from tests.importers.making import channel, edf_bytes, write

SECONDS, RATE_HZ = 1800, 10
ONSETS = tuple(range(200, 1650, 95))
STAGES = ["W"] * 4 + ["N2"] * 26 + ["W"] * 2 + ["R"] * 12 + ["N3"] * 12 + ["W"] * 3
SUPINE_UNTIL_S = 900


def breathing(from_s=0, seconds=SECONDS):
    """Uneven breaths, by which a second device can be aligned, and a pause at each onset."""
    times = np.arange(SECONDS * RATE_HZ) / RATE_HZ
    pace = np.interp(times, times[::60], np.random.default_rng(1).uniform(0.2, 0.3, 300))
    wave = 1000 * np.sin(2 * np.pi * np.cumsum(pace) / RATE_HZ)
    for onset in ONSETS:
        wave[(times >= onset) & (times < onset + 20)] *= 0.05
    return wave[from_s * RATE_HZ : (from_s + seconds) * RATE_HZ]


def saturation():
    """It falls by 5 points after each pause."""
    dips = (np.interp(np.arange(SECONDS) - onset, [15, 35, 45], [0, 5, 0]) for onset in ONSETS)
    return np.round(96 - sum(dips))


def write_psg(folder, patient="P1 F 02-MAY-1961 Ortiz_Ana"):
    channels = [channel("Flow", breathing(), RATE_HZ), channel("SpO2", saturation())]
    return write(folder / "psg.edf", edf_bytes(channels, patient=patient))


def write_belt(folder, name="belt", from_s=40):
    belt = channel("Thorax", breathing(from_s, 1700), RATE_HZ)
    return write(folder / f"{name}.edf", edf_bytes([belt]))


def write_marks(path, rows):
    lines = [f"{label},{onset},{duration}\n" for label, onset, duration in rows]
    return write(path, "".join(["type,onset_s,duration_s\n", *lines]))


def event_rows(onsets=ONSETS):
    return [("Obstructive apnea", onset, 20) for onset in onsets]


def stage_rows(stub_s=0):
    """After a first epoch that is only a stub, the lab's epochs lie off the recording's."""
    epochs = [(stage, stub_s + 30 * k, 30) for k, stage in enumerate(STAGES)]
    return [("W", 0, stub_s)] * bool(stub_s) + epochs


def write_night(folder, stub_s=0):
    """A PSG, its scoring and a belt that starts 40 s later."""
    turn = SUPINE_UNTIL_S
    positions = [("supine", 0, turn), ("left", turn, SECONDS - turn)]
    rows = [*stage_rows(stub_s), *event_rows(), *positions]
    return [write_psg(folder), write_marks(folder / "psg.csv", rows), write_belt(folder)]
