"""Snores on real clips laid into room noise, and on rendered nights.

    python -m benchmarks.snoring SCRATCH [NIGHT ...]
    python -m benchmarks.snoring --fit      writes fusion/_scoring/models/snores.json

The real figures are cross-validated. Neighbouring clips of Khan's are cuts of one recording, so a
fold takes runs of 50 numbers, and one class of ESC-10. It needs espeak-ng on the PATH.
"""

from __future__ import annotations

import subprocess
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from benchmarks import nights, scored
from fusion._analysis.agreement import match
from fusion._scoring import models, training
from fusion._scoring.models import CONSTANT, Weights
from fusion._scoring.sensors import snore
from importers import Event, Floats, Recording
from importers.sound import streams
from importers.sound.features import waveform_signals

RATE_HZ = 5000
LEVEL = 0.05  # of full scale
PAUSES_S = (7, 3)  # too long for a train of snores, and a breath, with which like noises form one
FOLDS = 5
# Each regression's features, and the weight of all clips of each kind.
MODEL = {
    "against_noise": ("flutter best_flutter bass resonance", {"snore": 3000, "other": 3000}),
    "against_voice": (
        "low_pitch high_pitch flutter flutter_period bass treble change roughness length",
        {"snore": 3000, "speech": 900},
    ),
}
TRAINED_ON = ("audio/khan", "audio/esc10", "more_snores", "24 synthesized phrases")
SAID = (
    "Good night|What time is it|Turn on your left side|I need some water|Are you awake|No|"
    "The cable came off|Try to sleep now|Yes please|It is too warm in here|Hello|Close your eyes|"
    "Thank you|Breathe through your nose|All right|I cannot sleep|Wait a moment|Where am I|"
    "Lie on your back|Leave the light on|Good morning|One more hour|Who is there|Never mind"
)
ROOMS = ((0.0, 30), (0.9, 25), (0.99, 30), (0.0, 20), (0.9, 40), (0.99, 20), (0.0, 12), (0.9, 12))
"""The pole that colours the noise, and the signal-to-noise ratio in dB."""


@dataclass(frozen=True)
class Clip:
    kind: str  # snore, speech or other
    fold: int
    wave: Floats


Heard = list[tuple[Clip, list[snore.Burst]]]


def decoded(path: Path) -> Floats:
    return np.concatenate(list(streams.decoded(streams.describe(path)[0], streams.Slips())))


def real_clips(folder: Path) -> list[Clip]:
    classes = sorted(path.name for path in (folder / "audio/esc10").iterdir() if path.is_dir())
    clips = []
    for path in sorted([*folder.glob("audio/*/*/*"), *folder.glob("more_snores/*/*")]):
        name = path.parent.name
        run = classes.index(name) if name in classes else int(path.stem.split("_")[1]) // 50
        clips.append(Clip("snore" if name == "snoring" else "other", run % FOLDS, decoded(path)))
    return clips


def spoken_clips() -> list[Clip]:
    """Clean, low voices, which the real clips lack, from the espeak-ng synthesizer."""
    clips = []
    with TemporaryDirectory() as folder:
        for k, words in enumerate(SAID.split("|")):
            voice = ["-v", f"en+m{1 + k % 7}", "-p", str(20 + 13 * k % 50), "-s", "150"]
            path = Path(folder) / f"{k}.wav"
            subprocess.run(["espeak-ng", *voice, "-w", str(path), words], check=True)
            clips.append(Clip("speech", k % FOLDS, decoded(path)))
    return clips


def varied(wave: Floats, rng: np.random.Generator) -> Floats:
    """As from another throat, through another microphone: pitch, tilt and bass differ."""
    wave = signal.resample_poly(wave, 20, rng.integers(16, 26))
    wave = signal.lfilter([1, rng.uniform(-0.7, 0.7)], [1], wave)
    thinning = signal.butter(1, rng.uniform(20, 200), "high", fs=RATE_HZ, output="sos")
    return signal.sosfilt(thinning, wave)


def heard_in_room(
    clips: Sequence[Clip],
    colour: float,
    snr_db: float,
    seed: int,
    *,
    vary: bool = False,
    pause_s: int = PAUSES_S[0],
) -> Heard:
    """Each clip with its bursts, when they are played one after another in a noisy room."""
    rng, pause = np.random.default_rng(seed), np.zeros(pause_s * RATE_HZ)
    waves = [varied(clip.wave, rng) if vary else clip.wave for clip in clips]
    parts = [np.concatenate([pause, LEVEL * wave / max(wave.std(), 1e-3)]) for wave in waves]
    sound = np.concatenate([*parts, pause])
    noise = signal.lfilter([1], [1, -colour], rng.normal(size=len(sound)))
    sound += noise * LEVEL / noise.std() * 10 ** (-snr_db / 20)
    room = Recording("room", "", None, len(sound) / RATE_HZ, waveform_signals(sound))
    borders_s = np.cumsum([len(part) for part in parts]) / RATE_HZ + pause_s / 2
    heard: Heard = [(clip, []) for clip in clips]
    for burst in snore.bursts(room, snore.SnoreParameters()):
        heard[np.searchsorted(borders_s[:-1], burst.onset_s)][1].append(burst)
    return heard


def has_snore(heard: Heard, weights: Weights | None = None) -> NDArray[np.bool_]:
    owners = np.repeat(np.arange(len(heard)), [len(bursts) for _, bursts in heard])
    sure = np.array(list(snore.likelihoods([b for _, bursts in heard for b in bursts], weights)))
    return np.bincount(owners, sure >= snore.SnoreParameters().threshold, len(heard)) > 0


def fitted(heard: Heard) -> Weights:
    """Two logistic regressions. Each clip weighs the same within its kind."""
    counts = Counter(clip.kind for clip, bursts in heard if bursts)
    found: dict[str, float] = {}
    for name, (features, shares) in MODEL.items():
        rows = [
            (burst.features, clip.kind == "snore", shares[clip.kind] / counts[clip.kind] / len(own))
            for clip, own in heard
            for burst in own
            if clip.kind in shares
        ]
        table = {key: np.array([row[0][key] for row in rows]) for key in features.split()}
        marked, weight = (np.array([row[k] for row in rows]) for k in (1, 2))
        cases = training.Cases(table, marked, weight, np.zeros(len(rows), bool), 0)
        start = {f"{name}.{key}": 0.0 for key in (CONSTANT, *table)}
        found |= training.fitted([{name: cases}], start)
    return found


def for_fitting(clips: Sequence[Clip]) -> Heard:
    rooms = (
        heard_in_room(clips, *room, seed=k, vary=k >= len(ROOMS))
        for k, room in enumerate(ROOMS * 2)
    )
    return [pair for heard in rooms for pair in heard]


def real_figures(clips: Sequence[Clip]) -> None:
    known = for_fitting(clips)
    trained = [fitted([pair for pair in known if pair[0].fold != fold]) for fold in range(FOLDS)]
    kinds, folds = np.array([clip.kind for clip in clips]), [clip.fold for clip in clips]
    rows = []
    for k, (pause_s, (colour, snr_db)) in enumerate(product(PAUSES_S, ROOMS)):
        heard = heard_in_room(clips, colour, snr_db, seed=100 + k, pause_s=pause_s)
        found = np.choose(folds, [has_snore(heard, weights) for weights in trained])
        right = found == (kinds == "snore")
        noise = f"low-passed ({colour})" if colour else "white"
        name = f"{noise}, {snr_db} dB, {pause_s} s apart"
        rows.append([name, *(right[kinds == k].mean() for k in ("snore", "other", "speech"))])
    print(dict(Counter(kinds.tolist())))
    scored.show(["room noise", "sensitivity", "specificity", "speech refused"], rows)


def simulated_figures() -> None:
    scratch, chosen = scored.chosen(default=nights.SOUNDS)
    rows = []
    for night in chosen:
        study = scored.study(night, scratch, ["audio"])
        own = snore.score(study.recordings["audio"], snore.SnoreParameters())
        placed = scored.placed(study, "audio", own)
        low, high = placed.valid[0][0], placed.valid[-1][1]
        true = [Event("snore", *times) for times in night.truth(scratch)["snores"]]
        true = [event for event in true if low <= event.onset_s < high]
        rows.append([night.name, len(true), 2 * len(match(true, placed.events))])
        rows[-1][-1] /= len(true) + len(placed.events)
    scored.show(["night", "snores", "F1"], rows)


if __name__ == "__main__":
    every_clip = real_clips(nights.SHARED / "data") + spoken_clips()
    if sys.argv[1] == "--fit":
        models.ship("snores", fitted(for_fitting(every_clip)), TRAINED_ON)
    else:
        real_figures(every_clip)
        simulated_figures()
