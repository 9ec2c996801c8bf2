"""Sleep and wake from movement and from how regular the breathing is.

Each 30 s epoch gets odds of being wake; a two-state Markov chain then weighs them with those of
its neighbours. Lying awake and still, with calm breathing, looks like sleep to any such method.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from fusion._scoring.shared.depth import Breathing
from fusion._scoring.shared.traces import RATE_HZ, Mask, lasting, stretches, widened
from importers import EPOCH_S, Event, Floats, Span

_EPOCH = round(EPOCH_S * RATE_HZ)
_LONG_S = 5.5  # a sleeper's twitch or arousal is shorter
_AROUSAL_S = 8  # after an event, in which a movement is its consequence
_WAKES, _FALLS_ASLEEP = 0.08, 0.25  # chances from one epoch to the next
# Log odds of wake: with no sign at all, and what each sign adds.
_CALM, _LONG, _BRIEF, _EVENT, _IRREGULAR = -0.5, 3.0, 1.0, -0.2, 2.7


def sleep_and_wake(breathing: Breathing, events: Sequence[Event], bias: float) -> tuple[Span, ...]:
    """`bias` multiplies the odds of wake."""
    signs = evidence(breathing, events)
    odds = _CALM + signs @ np.array([_LONG, _BRIEF, _EVENT, _IRREGULAR])
    scorable = _per_epoch(breathing.quality > 0) > 0
    awake = _posterior(odds * scorable) * bias > 1
    labels = np.where(scorable, np.where(awake, "W", "sleep"), "unscored")
    return as_spans(labels.tolist(), len(breathing.depth) / RATE_HZ)


def as_spans(labels: Sequence[str], duration_s: float) -> tuple[Span, ...]:
    """Epochs, with equal neighbours joined."""
    starts = [k for k, label in enumerate(labels) if not k or label != labels[k - 1]]
    ends = [min(k * EPOCH_S, duration_s) for k in [*starts[1:], len(labels)]]
    return tuple(
        Span(labels[k], k * EPOCH_S, end - k * EPOCH_S) for k, end in zip(starts, ends, strict=True)
    )


def evidence(breathing: Breathing, events: Sequence[Event]) -> Floats:
    """For each epoch: a long movement, a brief one, an event, and irregular breathing."""
    during, after = np.zeros((2, len(breathing.depth)), bool)
    clear = np.zeros(len(during))
    for event in events:
        start, stop = round(event.onset_s * RATE_HZ), round(event.end_s * RATE_HZ)
        during[start:stop] = after[stop : stop + _AROUSAL_S * RATE_HZ] = True
        clear[start:stop] = max(0.0, 2 * event.confidence - 1)
    long = lasting(breathing.moving, _LONG_S)
    brief = breathing.moving & ~long & ~after
    undisturbed = ~widened(during | after | breathing.moving, 2) & (breathing.quality > 0)
    columns = [
        np.minimum(_per_epoch(long) * EPOCH_S / 3, 1),
        _per_epoch(brief) > 0,
        np.minimum(_per_epoch(clear) * EPOCH_S / 10, 1),
        _irregularity(breathing, undisturbed),
    ]
    return np.column_stack(columns)


def _per_epoch(values: Mask | Floats) -> Floats:
    padded = np.pad(values.astype(float), (0, -len(values) % _EPOCH))
    return np.asarray(padded.reshape(-1, _EPOCH).mean(axis=1))


def _irregularity(breathing: Breathing, undisturbed: Mask) -> Floats:
    """How much breaths differ from the next in length and depth; 0 is this night's usual."""
    wave, count = breathing.wave, -(-len(breathing.wave) // _EPOCH)
    rises = stretches(wave > 0)[:, 0]
    rises = rises[rises > 0]
    rises = rises[np.diff(rises, prepend=-_EPOCH) > 0.4 * breathing.period_s * RATE_HZ]
    if len(rises) < 20:
        return np.zeros(count)
    lengths = np.diff(rises - wave[rises] / (wave[rises] - wave[rises - 1]))
    depths = (np.maximum.reduceat(wave, rises) - np.minimum.reduceat(wave, rises))[:-1]
    whole = np.minimum.reduceat(undisturbed, rises)[:-1]
    paired, epochs = whole[1:] & whole[:-1], rises[1:-1] // _EPOCH
    if paired.sum() < 20:
        return np.zeros(count)
    scatter = np.zeros(paired.sum())
    for values in (lengths, depths):
        steps = np.abs(np.diff(np.log(values + 1e-9)))[paired]
        scatter += np.minimum(steps / (np.mean(np.minimum(steps, 0.6)) + 1e-9), 4) / 2
    sums, counts = (np.bincount(epochs[paired], w, count) for w in (scatter, None))
    sums, counts = (ndimage.convolve1d(v.astype(float), [0.25, 1, 0.25]) for v in (sums, counts))
    return np.asarray(np.log((sums + 2) / (counts + 2)).clip(-0.6, 0.6))


def _posterior(log_odds: Floats) -> Floats:
    """The odds of wake in each epoch, given all epochs. A recording begins and ends awake."""
    odds = np.exp(log_odds).tolist()
    ahead, behind = np.ones((2, len(odds)))
    belief = 3.0 if len(odds) > 10 else 0.25
    for k, own in enumerate(odds):
        ahead[k] = belief = belief * own
        belief = (belief * (1 - _FALLS_ASLEEP) + _WAKES) / (belief * _FALLS_ASLEEP + 1 - _WAKES)
    for k in range(len(odds) - 1, 0, -1):
        later = odds[k] * behind[k]
        awake, asleep = later * (1 - _FALLS_ASLEEP) + _FALLS_ASLEEP, later * _WAKES + 1 - _WAKES
        behind[k - 1] = awake / asleep
    return np.asarray(ahead * behind)
