"""The features of each 30 s epoch, for telling wake from sleep.

Restless wake shows as minutes full of artefacts and, to a sensor that sees the patient move often,
within the epoch as movement and uneven breaths. Quiet wake shows only in a patient with many
events: they have not begun, or they stop while breathing is quicker than in sleep. In a sleeper
without events, their absence says nothing.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage, special

from fusion._scoring.candidates import STEP, STEP_HZ, Candidate, Indices
from fusion._scoring.features import ADULT_SHORTEST_S
from fusion._scoring.models import Features
from fusion._scoring.preprocessing.depth import Breathing
from fusion._scoring.preprocessing.movement import artefacts
from fusion._scoring.preprocessing.traces import (
    RATE_HZ,
    Mask,
    lasting,
    samples,
    smooth,
    stretches,
    widened,
)
from importers import EPOCH_S, Floats

_EPOCH = round(EPOCH_S * RATE_HZ)
_OWN, _NEIGHBOURS, _MINUTES, _QUARTER_HOUR = 0.6, 1.2, 3, 12  # epochs: widths of Gaussian windows
_RESTLESS = (0.02, 0.06)  # shares of the epochs with a long movement: a quiet and a restless night
_ARTEFACTS = (0.032, 0.052)  # shares of the time: in the most disturbed sleep, and in restless wake
_MOST_ARTEFACTS = 0.12  # of a minute: one long turn says less than many short movements
_ARTEFACTS_S = 350  # the width of the window for that share
_APNEIC = (0.1, 0.2)  # shares of the epochs with an event, from which a lull tells, and tells fully
_SETTLING, _TRAIN_EPOCHS = 0.025, 6  # of the night, in which no event is believed; a train's width
_DENSEST = 0.7  # the mean clarity of events in epochs that are full of them
_BEFORE_EVENTS = 0.4  # how much that time speaks for wake, against 1 for the night's first epoch
_TELLING_EPOCHS = 120  # one or two movements do not make a short recording restless
_LONG_S = 5.5  # a sleeper's twitch or arousal is shorter
_AROUSAL_S = 10  # after an event, in which a movement is its consequence
_STILL_EPOCHS = (2, 120)  # between two movements; beyond an hour, stillness says no more
_SPECTRUM_S = 40
_RATE_BAND = (0.55, 1.7)  # times the night's usual rate
_MOST_RATE_CHANGE = 0.25
_SLEEPING_RATE = 0.3  # the quantile of the night's rates that stands for sleep
_QUICKER, _QUICKER_IN_LULL = 0.03, 0.05  # the rate wanders by as much in sleep, and in REM sleep
_BEHIND = 0.08  # of the night; events may begin as late in a patient who sleeps
_USUAL_EVENTS = 0.75  # the quantile of the density of events that stands for disturbed sleep
_MANY_EVENTS = 0.2  # a density from which their absence is fully telling
_FIRST_EVENTS = 0.25  # the share of the night's events by which sleep has surely begun
_SETTLING_H, _RISING_H = 0.33, 0.1  # at the start and the end of a whole night
_WHOLE_NIGHT_H = 7.0  # a shorter recording has less time at either end
_FEWEST_BREATHS = 20
_LEAST_STEP = 0.01  # in log length or depth: a sensor cannot tell breaths that are more alike


def per_epoch(values: Mask | Floats) -> Floats:
    """The mean; a last, short epoch is filled with its last value."""
    padded = np.pad(values, (0, -len(values) % _EPOCH), "edge")
    return np.asarray(padded.reshape(-1, _EPOCH).mean(axis=1, dtype=float))


def scorable(body: Breathing) -> Mask:
    return per_epoch(body.quality > 0) > 0


def pace(body: Breathing) -> Floats:
    """The log of each epoch's breathing rate, from the peak of its spectrum."""
    length, count = _SPECTRUM_S * RATE_HZ, -(-len(body.wave) // _EPOCH)
    even = body.wave / (smooth(np.abs(body.wave), 10) + 0.05)  # so that no large breath decides
    padded = np.pad(even.astype(np.float32), ((length - _EPOCH) // 2, length))
    windows = np.lib.stride_tricks.sliding_window_view(padded, length)[::_EPOCH][:count]
    rates = fft.rfftfreq(2 * length, 1 / RATE_HZ)
    band = (rates * body.period_s > _RATE_BAND[0]) & (rates * body.period_s < _RATE_BAND[1])
    taper, hours = np.hanning(length).astype(np.float32), np.array_split(windows, 1 + count // 120)
    spectra = np.concatenate([fft.rfft(part * taper, 2 * length)[:, band] for part in hours])
    peaked = np.abs(spectra).astype(float) ** 4 + 1e-30
    return np.asarray(np.log(peaked @ rates[band] / peaked.sum(axis=1)))


def artefacts_around(body: Breathing, *, sees_movement: bool) -> Floats:
    """At STEP_HZ, from 0 to 1: how far the minutes around have more artefacts than sleep has."""
    found = artefacts(body, sees_movement=sees_movement)[::STEP].astype(float)
    share = np.minimum(smooth(found, 60, STEP_HZ), _MOST_ARTEFACTS)
    width = samples(2 * _ARTEFACTS_S, STEP_HZ)
    for _ in range(3):  # nearly a Gaussian window, in far less time
        share = ndimage.uniform_filter1d(share, width, mode="constant")
    return np.asarray(np.interp(share, _ARTEFACTS, (0, 1)))


def epoch_features(
    body: Breathing,
    rate: Floats,
    disturbed: Floats,
    pulse: Floats | None,
    candidates: Sequence[Candidate],
    odds: Floats,
    *,
    sees_movement: bool,
    has_oximeter: bool,
) -> Features:
    """`rate` is from `pace`, `disturbed` from `artefacts_around`, and `odds` are the candidates'.

    Those that begin with `quiet_`, and the restless night's ends, serve only released files of
    `fit`.
    """
    seen = scorable(body) if body.quality.any() else ~scorable(body)
    clear, during, after = _event_traces(len(body.wave), candidates, odds)
    stirred = np.minimum(per_epoch(lasting(body.moving & ~after, _LONG_S)) * EPOCH_S / 3, 1)
    uneven = _unevenness(body, ~widened(during | after | body.moving, 2) & (body.quality > 0))
    deeper = np.log(body.baseline[::_EPOCH])
    deeper = _around((deeper - np.median(deeper[seen])).clip(-0.7, 0.7), seen, _QUARTER_HOUR)
    ends, quicker = _ends(seen), _above_sleep(rate, seen)
    lull, long_lull = (_lull(clear, seen, width) for width in (_TRAIN_EPOCHS, _QUARTER_HOUR))
    shared = {"stillness": _stillness(stirred > 0), **ends}
    apneic = {
        "uneven_for_long": _around(uneven, seen, _QUARTER_HOUR),
        "event": _around(clear, seen, _OWN),
        "quick_without_events": (quicker * lull - _QUICKER_IN_LULL).clip(0),
        "deep_without_events": deeper.clip(0) * long_lull,
    }
    quiet = {
        **shared,
        **apneic,
        "quick_without_events": (quicker * long_lull - _QUICKER).clip(0),
        "deep_for_long": deeper,
        "before_the_events": (_behind_in_events(clear, seen) - _BEHIND).clip(0),
    }
    restless = {
        **shared,
        "movement": stirred,
        "uneven": uneven,
        "uneven_nearby": _around(uneven, seen, _NEIGHBOURS),
    }
    often = np.count_nonzero(stirred[seen]) / max(seen.sum(), _TELLING_EPOCHS)
    share = np.interp(often, _RESTLESS, (0, 1)) * sees_movement
    telling = (1 - share) * np.interp(np.mean(clear[seen] > 0), _APNEIC, (0, 1))
    before = _BEFORE_EVENTS * telling * _before_the_first_train(clear, seen)
    # In a train of events the artefacts are arousals. But only an oximeter shows that the events
    # are not made by the artefacts.
    unexplained = (1 - has_oximeter * _around(clear, seen, _TRAIN_EPOCHS) / _DENSEST).clip(0)
    return {
        "before_sleep": np.maximum(_falling_asleep(seen), before),
        "end_of_night": ends["end_of_night"],
        "artefacts_around": per_epoch(disturbed.repeat(STEP)[: len(body.wave)]) * unexplained,
        "quick_pulse": _quick_pulse(pulse, seen),
        **{f"apneic_{name}": values * telling for name, values in apneic.items()},
        **{f"restless_{name}": values * share for name, values in restless.items()},
        **{f"quiet_{name}": values * (1 - share) for name, values in quiet.items()},
    }


def _event_traces(
    count: int, candidates: Sequence[Candidate], odds: Floats
) -> tuple[Floats, Mask, Mask]:
    """By epoch, how clear its clearest event is, from 0 to 1; by sample, during and after one."""
    clear, (during, after) = np.zeros(-(-count // _EPOCH)), np.zeros((2, count), bool)
    for candidate, own in zip(candidates, odds.tolist(), strict=True):
        if own > 0 and candidate.duration_s >= ADULT_SHORTEST_S:
            during[candidate.part] = after[
                candidate.stop : candidate.stop + _AROUSAL_S * RATE_HZ
            ] = True
            epochs = slice(candidate.start // _EPOCH, (candidate.stop - 1) // _EPOCH + 1)
            clear[epochs] = np.maximum(clear[epochs], 2 * special.expit(own) - 1)
    return clear, during, after


def _around(values: Floats, seen: Mask, epochs: float) -> Floats:
    """The mean of the epochs nearby that could be scored."""
    total, weight = (
        ndimage.gaussian_filter1d(part, epochs, mode="constant")
        for part in (values * seen, seen * 1.0)
    )
    return np.asarray(total / (weight + 1e-3))


def _stillness(stirred: Mask) -> Floats:
    """The log of the epochs from the last long movement to the next; an end is no movement."""
    places, far = np.arange(len(stirred)), _STILL_EPOCHS[1] // 2
    last = np.maximum.accumulate(np.where(stirred, places, -far))
    following = np.minimum.accumulate(np.where(stirred, places, len(places) + far)[::-1])[::-1]
    return np.asarray(np.log(np.clip(following - last, *_STILL_EPOCHS)))


def _above_sleep(log_rate: Floats, seen: Mask) -> Floats:
    """How far a rate lies, over some minutes, above this night's rate in sleep."""
    own = (log_rate - np.median(log_rate[seen])).clip(-_MOST_RATE_CHANGE, _MOST_RATE_CHANGE)
    slow = _around(own, seen, _MINUTES)
    return np.asarray(slow - np.quantile(slow[seen], _SLEEPING_RATE))


def _lull(clear: Floats, seen: Mask, epochs: float) -> Floats:
    """1 where a patient with many events has none. In a night without events it is 0."""
    density = _around(clear, seen, epochs)
    usual = np.quantile(density[seen], _USUAL_EVENTS) + 0.03
    return np.asarray((1 - density / usual).clip(0) * min(1, usual / _MANY_EVENTS))


def _before_the_first_train(clear: Floats, seen: Mask) -> Floats:
    """1 until events first come at half their usual density, and 0 once they have reached it."""
    density = _around(clear, seen, _TRAIN_EPOCHS)
    usual = np.quantile(density[seen], _USUAL_EVENTS) + 0.03
    most = np.maximum.accumulate(density * (np.cumsum(seen) > _SETTLING * seen.sum()))
    return np.asarray((2 * (1 - most / usual)).clip(0, 1))


def _behind_in_events(clear: Floats, seen: Mask) -> Floats:
    """Early in the night, the share of its time that has passed less that of its events."""
    events = np.cumsum((clear + 0.01) * seen)
    behind = np.cumsum(seen) / seen.sum() - events / events[-1]
    return np.asarray(behind * (events < _FIRST_EVENTS * events[-1]))


def _quick_pulse(pulse: Floats | None, seen: Mask) -> Floats:
    if pulse is None:
        return np.zeros(len(seen))
    seconds = np.full(len(seen) * round(EPOCH_S), np.nan)
    seconds[: len(pulse)] = pulse[: len(seconds)]
    epochs = np.log(seconds.reshape(len(seen), -1).mean(axis=1))
    known = seen & np.isfinite(epochs)
    if not known.any():
        return np.zeros(len(seen))
    above = _above_sleep(np.nan_to_num(epochs), known)
    return np.asarray((above - np.median(above[known])) * known)


def _ends(seen: Mask) -> Features:
    """A recording begins and ends awake."""
    hours = np.cumsum(seen) * EPOCH_S / 3600
    scale = min(1.0, hours[-1] / _WHOLE_NIGHT_H)
    return {
        "start_of_night": np.exp(-hours / (scale * _SETTLING_H)),
        "end_of_night": np.exp(-(hours[-1] - hours) / (scale * _RISING_H)),
    }


def _falling_asleep(seen: Mask) -> Floats:
    """It takes less time in a nap than in a night, but not in proportion."""
    hours = np.cumsum(seen) * EPOCH_S / 3600
    scale = min(1.0, hours[-1] / _WHOLE_NIGHT_H) ** (2 / 3)
    return np.asarray(np.exp(-hours / (scale * _SETTLING_H)))


def _unevenness(body: Breathing, undisturbed: Mask) -> Floats:
    """How much breaths differ from the next in length and depth; 0 is this night's usual."""
    wave, count = body.wave, -(-len(body.wave) // _EPOCH)
    rises = stretches(wave > 0)[:, 0]
    rises = rises[rises > 0]
    rises = rises[np.diff(rises, prepend=-_EPOCH) > 0.4 * body.period_s * RATE_HZ]
    if len(rises) < _FEWEST_BREATHS:
        return np.zeros(count)
    lengths = np.diff(rises - wave[rises] / (wave[rises] - wave[rises - 1]))
    depths = (np.maximum.reduceat(wave, rises) - np.minimum.reduceat(wave, rises))[:-1]
    whole = np.minimum.reduceat(undisturbed, rises)[:-1]
    paired = whole[1:] & whole[:-1]
    if paired.sum() < _FEWEST_BREATHS:
        return np.zeros(count)
    epochs = rises[1:-1][paired] // _EPOCH
    steps = (np.abs(np.diff(np.log(values + 1e-9)))[paired] for values in (lengths, depths))
    return np.asarray(np.mean([_scatter(step, epochs, count) for step in steps], axis=0))


def _scatter(steps: Floats, epochs: Indices, count: int) -> Floats:
    """The log of each epoch's mean step over the night's. Two usual steps steady a sparse epoch."""
    usual = np.mean(np.minimum(steps, 0.6)) + _LEAST_STEP
    sums = np.bincount(epochs, np.minimum((steps + _LEAST_STEP) / usual, 4), count)
    return np.asarray(np.log((sums + 2) / (np.bincount(epochs, None, count) + 2)).clip(-0.8, 0.8))
