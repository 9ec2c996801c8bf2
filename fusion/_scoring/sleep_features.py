"""What speaks for each 30 s epoch being wake: the numbers that the weights multiply.

Restless wake shows within the epoch, as movement and uneven breaths. Quiet wake shows only over
minutes: breathing is quicker and deeper than this patient's in sleep, and the events stop. The more
often a patient is seen to move in the night, the more the first kind of sign counts.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage, special

from fusion._scoring.candidates import Candidate, Indices
from fusion._scoring.features import ADULT_SHORTEST_S
from fusion._scoring.models import Features
from fusion._scoring.preprocessing.depth import Breathing
from fusion._scoring.preprocessing.traces import RATE_HZ, Mask, lasting, smooth, stretches, widened
from importers import EPOCH_S, Floats

_EPOCH = round(EPOCH_S * RATE_HZ)
_OWN, _NEIGHBOURS, _MINUTES, _QUARTER_HOUR = 0.6, 1.2, 3, 12  # epochs: widths of Gaussian windows
_RESTLESS = (0.02, 0.06)  # shares of the epochs with a long movement: a quiet and a restless night
_TELLING_EPOCHS = 120  # one or two movements do not make a short recording restless
_LONG_S = 5.5  # a sleeper's twitch or arousal is shorter
_AROUSAL_S = 10  # after an event, in which a movement is its consequence
_STILL_EPOCHS = (2, 120)  # between two movements; beyond an hour, stillness says no more
_SPECTRUM_S = 40
_RATE_BAND = (0.55, 1.7)  # times the night's usual rate
_MOST_RATE_CHANGE = 0.25
_SLEEPING_RATE = 0.3  # the quantile of the night's rates that stands for sleep
_QUICKER = 0.03  # the rate wanders by as much in sleep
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


def epoch_features(
    body: Breathing,
    rate: Floats,
    pulse: Floats | None,
    falls: Sequence[Candidate],
    odds: Floats,
    *,
    sees_movement: bool,
) -> Features:
    """`odds` are the log odds of each fall being an event, and `rate` is from `pace`.

    Unless a sensor `sees_movement`, it comes from jolts in a belt, which a struggle gives too.
    """
    seen = scorable(body) if body.quality.any() else ~scorable(body)
    clear, during, after = _event_traces(len(body.wave), falls, odds)
    stirred = np.minimum(per_epoch(lasting(body.moving & ~after, _LONG_S)) * EPOCH_S / 3, 1)
    uneven = _unevenness(body, ~widened(during | after | body.moving, 2) & (body.quality > 0))
    deeper = np.log(body.baseline[::_EPOCH])
    deeper = (deeper - np.median(deeper[seen])).clip(-0.7, 0.7)
    shared = {"stillness": _stillness(stirred > 0), **_ends(seen)}
    quiet = shared | {
        "uneven_for_long": _around(uneven, seen, _QUARTER_HOUR),
        "event": _around(clear, seen, _OWN),
        "quick_without_events": (_above_sleep(rate, seen) * _lull(clear, seen) - _QUICKER).clip(0),
        "deep_for_long": _around(deeper, seen, _QUARTER_HOUR),
        "before_the_events": (_before_the_events(clear, seen) - _BEHIND).clip(0),
    }
    restless = shared | {
        "movement": stirred,
        "uneven": uneven,
        "uneven_nearby": _around(uneven, seen, _NEIGHBOURS),
    }
    often = np.count_nonzero(stirred[seen]) / max(seen.sum(), _TELLING_EPOCHS)
    share = np.interp(often, _RESTLESS, (0, 1)) * sees_movement
    return {
        **{f"quiet_{name}": values * (1 - share) for name, values in quiet.items()},
        **{f"restless_{name}": values * share for name, values in restless.items()},
        "quick_pulse": _quick_pulse(pulse, seen),
    }


def _event_traces(
    count: int, falls: Sequence[Candidate], odds: Floats
) -> tuple[Floats, Mask, Mask]:
    """By epoch, how clear its clearest event is, from 0 to 1; by sample, during and after one."""
    clear, (during, after) = np.zeros(-(-count // _EPOCH)), np.zeros((2, count), bool)
    for fall, own in zip(falls, odds.tolist(), strict=True):
        if own > 0 and fall.duration_s >= ADULT_SHORTEST_S:
            during[fall.part] = after[fall.stop : fall.stop + _AROUSAL_S * RATE_HZ] = True
            epochs = slice(fall.start // _EPOCH, (fall.stop - 1) // _EPOCH + 1)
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


def _lull(clear: Floats, seen: Mask) -> Floats:
    """1 where a patient with many events has none. In a night without events it is 0."""
    density = _around(clear, seen, _QUARTER_HOUR)
    usual = np.quantile(density[seen], _USUAL_EVENTS) + 0.03
    return np.asarray((1 - density / usual).clip(0) * min(1, usual / _MANY_EVENTS))


def _before_the_events(clear: Floats, seen: Mask) -> Floats:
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
