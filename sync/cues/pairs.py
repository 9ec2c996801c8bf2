"""Which cues of two devices are compared, and how far each comparison can be believed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sync.cues.offered import Breath, Cue, Cues
from sync.series import RATE_HZ, Series, detrended, per_second, smooth, typical

_SHARP_S = 2.0  # a cue from slower samples is no sharper than an oximeter's


@dataclass(frozen=True)
class Kind:
    """What physiology and sensors do to the lag between two signals.

    `floor_s` is the constant delay that may hide between them, and `wobble_s` how far their lag
    may shift in a night, with posture for one, while both clocks run true. `memory_s` is the
    time over which their values repeat one another.
    """

    cue: str
    floor_s: float
    wobble_s: float
    memory_s: float = 6
    rhythmic: bool = False  # matches again a cycle further on
    waveform: bool = False  # has any sign, and a shape that can betray a delay above the floor
    provable: bool = False  # the two should be shaped alike, so their shapes can replace the floor
    worn: bool = False  # both come as recorded, so only a sensor's filter makes one duller


_BREATHING = partial(Kind, "breathing", rhythmic=True, waveform=True)
# The same quantity at the same place: only the delays of the anti-alias filters differ.
SAME_SENSOR = _BREATHING(0.02, 0.15, provable=True, worn=True)
# Chest, belly and bed move a few degrees apart.
OTHER_BELT = _BREATHING(0.05, 0.5, provable=True, worn=True)
BED = _BREATHING(0.05, 0.5, provable=True)
# A camera, or a sensor of unknown place. Compression moves faint motion by up to a frame, either
# way and without changing its shape.
UNPLACED = _BREATHING(0.07, 0.5)
# Flow is the slope of volume only roughly: the airway resists, and pressure is flow squared.
FLOW_AND_EFFORT = _BREATHING(0.15, 0.7)
# A thermistor takes some tenths of a second to warm.
THERMAL = _BREATHING(0.5, 0.9)
# Sound takes 3 ms a metre, and two sensors hear the start and end of a snore differently.
SOUND = Kind("snoring and sound", 0.01, 0.3)
# Breathing in is louder than breathing out, and loudness follows flow only roughly.
BREATH_SOUND = Kind("breath sounds", 0.1, 0.6, rhythmic=True)
# Two leads see the same QRS complex.
SAME_BEAT = Kind("heartbeats", 0.01, 0.1, 4, rhythmic=True)
# The pulse reaches a finger or shakes a bed 0.1 to 0.3 s after the QRS complex.
OTHER_BEAT = Kind("heartbeats", 0.3, 0.6, 4, rhythmic=True)
# The heart rate tells one beat from the next, which the beats themselves hardly do.
BEAT_TO_BEAT = Kind("heart rate", 0.5, 1, 8)
# One part of the body starts to move before another.
MOVEMENT = Kind("movement", 0.2, 1.5)
# Position sensors wait some seconds before they report a change.
POSITION = Kind("position", 3, 8, 60)
# Oximeters average over 2 to 16 s, and blood reaches an ear some seconds before a finger.
PULSE = Kind("pulse", 5, 8, 40)
SPO2 = Kind("SpO2", 10, 15, 60)
# These are smoothed over a breath or a few beats.
DEPTH = Kind("breathing depth", 1, 4, 40)
PACE = Kind("breathing rate", 1, 4, 40)
HEART_RATE = Kind("heart rate", 1, 3, 30)


@dataclass(frozen=True, eq=False)
class Pair:
    """One cue on a device and on the other, both of about unit size and zero where silent."""

    kind: Kind
    own: Series
    other: Series
    rate_hz: int
    resolution_s: float = 0.0

    @property
    def floor_s(self) -> float:
        """A slow sample may be stamped at the start, the middle or the end of its period."""
        slow = self.resolution_s > 1.01 / RATE_HZ
        return max(self.kind.floor_s, self.resolution_s / 2 if slow else 0)

    @property
    def wobble_s(self) -> float:
        return max(self.kind.wobble_s, self.resolution_s)

    @property
    def sharp(self) -> bool:
        return self.kind not in (PULSE, SPO2) and self.resolution_s <= _SHARP_S


def slow_pairs(own: Cues, other: Cues, *, oximeter: bool) -> list[Pair]:
    """Cues at one value a second that look the same whatever the sensor, for the search."""
    pairs = []
    for kind, name, trend_s in _slow_cues(own, other, oximeter):
        if (mine := getattr(own, name)) and (theirs := getattr(other, name)):
            resolution = max(mine.resolution_s, theirs.resolution_s)
            sparse = kind in (MOVEMENT, SOUND, POSITION)
            sides = [_standard(cue, sparse, trend_s, resolution) for cue in (mine, theirs)]
            if all(side.any() for side in sides):
                pairs.append(Pair(kind, sides[0], sides[1], 1, resolution))
    return pairs


def _slow_cues(own: Cues, other: Cues, oximeter: bool) -> list[tuple[Kind, str, float]]:
    cues = [(MOVEMENT, "movement", 30.0), (POSITION, "position", 60.0)]
    if all(side.offers("flow", "effort", "bed", "sound") for side in (own, other)):
        cues += [(DEPTH, "depth", 20), (PACE, "pace", 20)]
    if _both_hear(own, other):
        cues.append((SOUND, "sound", 15))
    if own.has_heart and other.has_heart:
        cues.append((HEART_RATE, "heart_rate", 15))
    if oximeter:
        cues += [(PULSE, "pulse", 30)] * (own.has_heart and other.has_heart)
        cues.append((SPO2, "spo2", 40))
    return cues


def _both_hear(own: Cues, other: Cues) -> bool:
    return all(s.offers("sound", "snore") or s.device.snores is not None for s in (own, other))


def _standard(cue: Cue, sparse: bool, trend_s: float, resolution_s: float) -> Series:
    """Without its trend and equally strong all night, so that no one stretch decides."""
    values = cue.values if cue.each_second else per_second(cue.values)
    if cue.resolution_s < resolution_s:
        values = smooth(values, resolution_s, 1)
    trend_s = max(trend_s, 6 * resolution_s)
    values = detrended(values - np.median(values[::16]), trend_s, 1)
    size = np.sqrt(np.abs(smooth(values**2, 3 * trend_s, 1, passes=2)))
    least = 0.1 if sparse else 0.5 * typical(size)
    return np.clip(values / np.hypot(size, least), -4, 4).astype(np.float32)


def fast_pairs(own: Cues, other: Cues) -> list[Pair]:
    """Cues at RATE_HZ that tell the lag to a fraction of a second."""
    pairs = _breath_pairs(own.breaths, other.breaths)
    if _both_hear(own, other):
        pairs += _paired(SOUND, own.sound, other.sound)
    if not (own.breaths and other.breaths):
        pairs += _paired(BREATH_SOUND, _airflow(own), other.breath_sound)
        pairs += _paired(BREATH_SOUND, own.breath_sound, _airflow(other))
    if own.has_heart and other.has_heart and own.beats and other.beats:
        same = own.beats.source == other.beats.source == "ecg"
        pairs += _paired(SAME_BEAT if same else OTHER_BEAT, own.beats, other.beats)
        pairs += _paired(BEAT_TO_BEAT, _beat_to_beat(own), _beat_to_beat(other))
    pairs += _paired(MOVEMENT, own.movement, other.movement)
    return [pair for pair in pairs if pair.sharp]


def _paired(kind: Kind, own: Cue | None, other: Cue | None) -> list[Pair]:
    if not own or not other:
        return []
    return [
        Pair(kind, own.values, other.values, RATE_HZ, max(own.resolution_s, other.resolution_s))
    ]


def _beat_to_beat(cues: Cues) -> Cue | None:
    if not cues.heart_rate:
        return None
    quick = detrended(smooth(cues.heart_rate.values, 4), 10)  # breathing sways a bed's beats too
    return Cue(np.tanh(quick / (2 * typical(np.abs(quick), 0.7))))


def _airflow(cues: Cues) -> Cue | None:
    """How much air moves, in or out, which is what a microphone hears."""
    if not cues.breaths:
        return None
    best = min(cues.breaths, key=lambda breath: (breath.site == "thermal", breath.role != "flow"))
    return Cue(2 * smooth(detrended(np.abs(best.flow), 3), 0.3))


def _breath_pairs(own: list[Breath], other: list[Breath]) -> list[Pair]:
    """The three best matched pairs of sensors, so that one may come off."""
    ranked = sorted(
        ((_breath_kind(mine, theirs), mine, theirs) for mine in own for theirs in other),
        key=lambda entry: entry[0].floor_s,
    )
    pairs: list[Pair] = []
    taken: set[Breath] = set()
    for kind, mine, theirs in ranked:
        if len(pairs) < 3 and not {mine, theirs} <= taken:
            taken |= {mine, theirs}
            alike = mine.role == theirs.role
            sides = (mine.wave, theirs.wave) if alike else (mine.flow, theirs.flow)
            name = theirs.site if theirs.role == "effort" else "airflow"
            named = replace(kind, cue=f"breathing ({name or 'effort'})")
            pairs.append(Pair(named, *sides, RATE_HZ))
    return pairs


def _breath_kind(own: Breath, other: Breath) -> Kind:
    if "thermal" in (own.site, other.site):
        return FLOW_AND_EFFORT if own.site == other.site else THERMAL
    if own.role != other.role:
        return FLOW_AND_EFFORT
    if "" in (own.site, other.site):
        return UNPLACED
    if "bed" in (own.site, other.site):
        return BED
    return SAME_SENSOR if own.site == other.site else OTHER_BELT
