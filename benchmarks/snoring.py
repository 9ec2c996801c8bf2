"""Snores on rendered nights, and on real clips laid into room noise.

    python -m benchmarks.snoring SCRATCH [NIGHT ...]
    python -m benchmarks.snoring --fit SCRATCH      the weights in fusion/_scoring/snore.py

Of the real clips in name order, the first, third, ... serve for fitting and the others for figures.
It needs espeak-ng on the PATH.
"""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from benchmarks import nights, scored
from fusion._analysis.agreement import match
from fusion._scoring.defaults import snore
from importers import Event, Recording
from importers.sound import streams, waveform_signals

Marks = list[tuple[str, float, float]]

RATE_HZ = 5000
PAUSE_S = 8  # longer than a breath, so that a clip learns nothing from its neighbours
SAID = (
    "Good night|What time is it|Turn on your left side|I need some water|Are you awake|No|"
    "The cable came off|Try to sleep now|Yes please|It is too warm in here|Hello|Close your eyes|"
    "Thank you|Breathe through your nose|All right|I cannot sleep|Wait a moment|Where am I|"
    "Lie on your back|Leave the light on|Good morning|One more hour|Who is there|Never mind"
)
ROOMS = ((0.0, 30), (0.9, 25), (0.99, 30), (0.0, 20), (0.9, 40), (0.99, 20))  # colour, SNR in dB


def spoken(folder: Path, *, held_out: bool) -> list[Path]:
    """Clean, low voices, which the real clips lack, from the espeak-ng synthesizer."""
    folder.mkdir()
    for k, words in enumerate(SAID.split("|")[held_out::2]):
        voice = ["-v", f"en+m{1 + (k + held_out) % 7}", "-p", str(20 + 13 * k % 50), "-s", "150"]
        subprocess.run(["espeak-ng", *voice, "-w", str(folder / f"{k}.wav"), words], check=True)
    return sorted(folder.iterdir())


def laid_in_room(
    paths: Sequence[Path], colour: float, snr_db: float, seed: int | list[int]
) -> tuple[Recording, Marks]:
    """The clips one after another, and each one's folder, onset and end."""
    parts, marks = [], []
    for path in paths:
        wave = np.concatenate(list(streams.decoded(streams.describe(path)[0], streams.Slips())))
        onset_s = sum(map(len, parts)) / RATE_HZ + PAUSE_S
        marks.append((path.parent.name, onset_s, onset_s + len(wave) / RATE_HZ))
        parts += [np.zeros(PAUSE_S * RATE_HZ), 0.05 * wave / max(wave.std(), 1e-3)]
    sound = np.concatenate([*parts, np.zeros(PAUSE_S * RATE_HZ)])
    noise = signal.lfilter([1], [1, -colour], np.random.default_rng(seed).normal(size=len(sound)))
    sound += noise * 0.05 / noise.std() * 10 ** (-snr_db / 20)
    return Recording("room", "", None, len(sound) / RATE_HZ, waveform_signals(sound)), marks


def in_rooms(*, held_out: bool) -> Iterator[tuple[Recording, Marks]]:
    paths = sorted((nights.SHARED / "data/audio").glob("*/*/*"))[held_out::2]
    with TemporaryDirectory() as folder:
        paths += spoken(Path(folder) / "speech", held_out=held_out)
        for seed, (colour, snr_db) in enumerate(ROOMS):
            yield laid_in_room(paths, colour, snr_db, [seed, held_out])


def heard_in(room: Recording, marks: Marks) -> NDArray[np.bool_]:
    """Whether a snore is found in each clip."""
    found = snore.score(room, snore.SnoreParameters()).events
    return np.array([any(e.onset_s < b and a < e.end_s for e in found) for _, a, b in marks])


def true_snores(night: nights.Night, scratch: Path) -> list[Event]:
    return [Event("snore", *times) for times in night.truth(scratch)["snores"]]


def real_figures(*, held_out: bool) -> None:
    rows = []
    for (colour, snr_db), (room, marks) in zip(ROOMS, in_rooms(held_out=held_out), strict=True):
        heard = heard_in(room, marks)
        true = np.array([folder == "snoring" for folder, _, _ in marks])
        speech = np.array([folder == "speech" for folder, _, _ in marks])
        name = f"{'white' if colour == 0 else f'low-passed ({colour})'}, {snr_db} dB"
        rows.append(
            [
                name,
                float(heard[true].mean()),
                *(float(1 - heard[k].mean()) for k in (~true & ~speech, speech)),
            ]
        )
    print(f"{true.sum()} snores and {(~true & ~speech).sum()} other sounds, {speech.sum()} phrases")
    scored.show(["room noise", "sensitivity", "specificity", "speech refused"], rows)


def simulated_figures() -> None:
    scratch, chosen = scored.chosen(default=nights.SOUNDS)
    rows = []
    for night in chosen:
        study = scored.study(night, scratch, ["audio"])
        own = snore.score(study.recordings["audio"], snore.SnoreParameters())
        placed = scored.placed(study, "audio", own)
        low, high = placed.valid[0][0], placed.valid[-1][1]
        true = [event for event in true_snores(night, scratch) if low <= event.onset_s < high]
        rows.append([night.name, len(true), 2 * len(match(true, placed.events))])
        rows[-1][-1] /= len(true) + len(placed.events)
    scored.show(["night", "snores", "F1"], rows)


def fit(scratch: Path) -> None:
    from sklearn.linear_model import LogisticRegression

    groups: dict[tuple[str, bool], list[snore.Burst]] = {}
    for room, marks in in_rooms(held_out=False):
        for burst in snore.bursts(room, snore.SnoreParameters()):
            folder = next(folder for folder, _, end_s in marks if burst.onset_s < end_s + 1)
            kind = "speech" if folder == "speech" else "real"
            groups.setdefault((kind, folder == "snoring"), []).append(burst)
    for night in (n for n in nights.TUNING if "audio" in n.devices):
        study = scored.study(night, scratch, ["audio"])
        found = list(snore.bursts(study.recordings["audio"], snore.SnoreParameters()))
        onsets = study.clock("audio").to_reference([burst.onset_s for burst in found])
        placed = [Event("snore", t, b.duration_s) for t, b in zip(onsets, found, strict=True)]
        hits = {k for _, k in match(true_snores(night, scratch), placed)}
        for k, burst in enumerate(found):
            groups.setdefault(("simulated", k in hits), []).append(burst)
    snores = {("real", True): 100, ("simulated", True): 30}
    for name, others in (
        ("NOISE", {("real", False): 100, ("simulated", False): 30}),
        ("VOICE", {("speech", False): 40}),
    ):
        rows = [
            (burst.traits[:-1], key[1], share / len(groups[key]))
            for key, share in (snores | others).items()
            for burst in groups.get(key, ())
        ]
        model = LogisticRegression(C=1).fit(*map(np.array, zip(*rows, strict=True)))
        weights = np.append(model.coef_, model.intercept_)
        print(f"AGAINST_{name} = {tuple(weights.round(2).tolist())}")


if __name__ == "__main__":
    if sys.argv[1] == "--fit":
        fit(Path(sys.argv[2]))
    else:
        real_figures(held_out=True)
        simulated_figures()
