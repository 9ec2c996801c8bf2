"""Time as cameras write it: each case must be one source of 180 s, in time to its end.

    python -m benchmarks.cameras FOLDER

FOLDER holds a folder for each case, as `make_cases.py FOLDER` of the shared tools writes them.
Their breathing follows `chest`, and they beep at `BEEPS_S`. Errors are in seconds: of the
imported breathing in the last 40 s, of the imported beeps, and of review's frames and beeps.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import fusion
import importers
from fusion import _store
from fusion._export.media.retiming import Retiming
from fusion._export.media.waveform import on_clock
from fusion._review.media import Frames
from importers.video import footage
from sync import ClockMap

CASES = (
    *("raw-stream", "wrong-frame-rate", "clock-reset", "streams-joined", "phone-clips"),
    *("overlapping-clips", "segments", "hole-in-ts", "hole-in-avi", "asf", "upside-down"),
    "program-stream",
)
SILENT = ("raw-stream", "upside-down")
FILM_S, BEEPS_S, ALLOWED_S = 180, np.array([9, 42, 81, 123, 168]), 0.2
LEFT_HALF, LEFT_SPEED = (0.0, 0.0, 0.5, 1.0), 0.8  # of the case that is upside down
SOUGHT_S = (178.5, 20.2, 140.7, 100.4)
SOUND_HZ = 8000


def chest(seconds):
    return np.sin(np.pi * seconds / 2 + 1.1 * np.sin(seconds / 5.3) + 0.8 * np.sin(seconds / 12.7))


def picture_error_s(recording, speed):
    times, lags = np.arange(FILM_S - 42, FILM_S - 2, 0.1), np.arange(-1.5, 1.5, 0.01)
    seen = recording.with_role("effort")[0].at(times)
    times, seen = times[np.isfinite(seen)], seen[np.isfinite(seen)]
    likeness = [abs(np.corrcoef(seen, chest(speed * (times + lag)))[0, 1]) for lag in lags]
    return abs(lags[np.argmax(likeness)]) if max(likeness) > 0.9 else np.inf


def sound_error_s(recording):
    (loudness,) = recording.with_role("sound")
    loud = np.nan_to_num(loudness.values[:]) > 0.15
    onsets = (np.flatnonzero(loud[1:] & ~loud[:-1]) + 1) / loudness.rate_hz
    return np.abs(onsets - BEEPS_S).max() if len(onsets) == len(BEEPS_S) else np.inf


def review_picture_error_s(recording):
    """Between the time of a frame that was sought and that of the same frame on import."""
    imported = [
        (time_s, frame.to_ndarray(format="bgr24"))
        for time_s, frame in footage.frames(recording.clips, thinned=False)
    ]
    frames, errors = Frames(), []
    for time_s in SOUGHT_S:
        clip = [clip for clip in recording.clips if clip.onset_s <= time_s][-1]
        shown = np.rot90(frames.at(clip, time_s).picture, -clip.turns)
        same = [abs(at_s - time_s) for at_s, picture in imported if (picture == shown).all()]
        errors.append(min(same, default=np.inf))
    frames.close()
    return max(errors)


def review_sound_error_s(recording):
    errors = []
    for beep_s in BEEPS_S:
        retiming = Retiming(ClockMap.straight(FILM_S), beep_s - 1, beep_s + 1)
        samples = np.concatenate(list(on_clock(recording.clips, retiming, SOUND_HZ, 1)))[:, 0]
        loud = np.flatnonzero(np.abs(samples) > 8000) / SOUND_HZ
        whole = len(loud) and np.diff(loud).max() < 0.01 and loud[-1] - loud[0] > 0.45
        errors.append(abs(loud[0] - 1) if whole else np.inf)
    return max(errors)


def measured(folder, scratch):
    turned = folder.name == "upside-down"
    hints = {"*": importers.Hints(region=LEFT_HALF if turned else None)}
    study = fusion.merge([folder], scratch / f"{folder.name}.h5", hints=hints, report=False)
    (recording,) = _store.load(study.path).recordings.values()
    errors = [
        abs(recording.duration_s - FILM_S),
        picture_error_s(recording, LEFT_SPEED if turned else 1),
        review_picture_error_s(recording),
    ]
    if folder.name not in SILENT:
        errors += [sound_error_s(recording), review_sound_error_s(recording)]
    return errors, sorted({finding.code for finding in recording.findings})


def main(root):
    print("| case | length | picture | in review | sound | in review | findings |")
    print("|---" * 7 + "|")
    worst = 0.0
    with tempfile.TemporaryDirectory() as scratch:
        for case in CASES:
            errors, codes = measured(root / case, Path(scratch))
            cells = [f"{error:.2f}" for error in errors] + [""] * (5 - len(errors))
            print(f"| {case} | {' | '.join(cells)} | {', '.join(codes)} |", flush=True)
            worst = max(worst, *errors)
    print(f"\nThe worst error is {worst:.2f} s; {ALLOWED_S} s is allowed.")
    return worst > ALLOWED_S


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])) if len(sys.argv) == 2 else __doc__)
