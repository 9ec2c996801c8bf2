"""Devices that watch one simulated sleeper, each on a clock of its own."""

from functools import cache

import numpy as np
from scipy import ndimage

import sync
from fusion._simulation.devices import worn
from fusion._simulation.sleeper import RATE_HZ, Sleeper
from sync import ClockMap, Device, Segment, Trace

NIGHT_S = 7200
PSG = ("flow", "thorax", "abdomen", "snore", "spo2", "pulse", "position", "ecg")


@cache
def sleeper(seed):
    return Sleeper(NIGHT_S, seed)


def clock(offset_s=-123.4, drift_ppm=80, duration_s=NIGHT_S, jumps=()):
    """`jumps` are pairs of own time and seconds lost."""
    cuts = [0, *(at for at, _ in jumps), duration_s]
    offsets = offset_s + np.cumsum([0, *(lost for _, lost in jumps)])
    return ClockMap(tuple(map(Segment, cuts, cuts[1:], offsets, [drift_ppm] * len(offsets))))


def device(name, truth, *sensors, seed=1, header_offset_s=None):
    body, duration = sleeper(seed), truth.segments[-1].to_s
    body.rng = np.random.default_rng([seed, *name.encode()])
    traces = tuple(_trace(body, truth, sensor) for sensor in sensors if sensor != "beats")
    beats = None
    if "beats" in sensors:  # as a bed feels them: late, jittering, and not all
        beats = truth.to_own(body.beats_s + 0.2 + body.rng.normal(0, 0.03, len(body.beats_s)))
        beats = beats[(beats > 0) & (beats < duration) & (body.rng.random(len(beats)) < 0.95)]
    return Device(name, duration, traces, beats, header_offset_s=header_offset_s)


@cache
def psg(*sensors, seed=1):
    return device("psg", clock(0, 0), *(sensors or PSG), seed=seed)


def _trace(body, truth, sensor):
    rng = body.rng

    def times(rate):
        return truth.to_reference(np.arange(round(truth.segments[-1].to_s * rate)) / rate)

    def noise(rate):
        return rng.normal(size=len(times(rate)))

    match sensor:
        case "flow":
            return Trace(sensor, "flow", 25, worn(body, body.flow, times(25), noise=0.02, jolt=0.3))
        case "thorax" | "abdomen":
            values = worn(body, getattr(body, sensor), times(16), noise=0.04, jolt=2)
            return Trace(sensor, "effort", 16, values, sensor)
        case "camera":  # the sign changes with the pose
            sign = (-1.0) ** body.pose
            values = worn(body, sign * (body.thorax + body.abdomen), times(10), noise=0.3, jolt=5)
            return Trace(sensor, "effort", 10, values)
        case "bed":
            chest, belly = rng.normal(size=(2, body.pose[-1] + 1))[:, body.pose]
            felt = chest * body.thorax + belly * body.abdomen
            return Trace(sensor, "bed", 20, worn(body, felt, times(20), noise=0.1, jolt=5))
        case "snore":
            level = 0.05 + 0.6 * body.at(body.snoring, times(100))
            return Trace(sensor, "snore", 100, noise(100) * level)
        case "microphone":
            level = 0.01 + body.at(0.3 * body.snoring + 0.05 * body.movement, times(50))
            return Trace(sensor, "sound", 50, level * np.exp(0.1 * noise(50)))
        case "spo2" | "pulse":
            return Trace(sensor, sensor, 1, body.at(getattr(body, sensor), times(1)).round())
        case "position":
            codes = rng.permutation(9)[body.held_at(body.posture, times(1))]
            return Trace(sensor, "position", 1, codes.astype(float))
        case "activity":
            level = body.at(ndimage.uniform_filter1d(body.movement, RATE_HZ), times(1))
            return Trace(sensor, "movement", 1, level + 0.02 * np.abs(noise(1)))
        case "accelerometer":
            level = 0.003 + 0.2 * body.at(body.movement, times(25))
            return Trace(sensor, "acceleration", 25, 1 + noise(25) * level)
        case "ecg":
            count = np.interp(times(100), body.beats_s, np.arange(len(body.beats_s)))
            wave = np.exp(-(((count - count.round()) / 0.02) ** 2))
            return Trace(sensor, "ecg", 100, rng.choice([-1, 1]) * wave + 0.02 * noise(100))
    raise ValueError(sensor)


def aligned(one, reference=None, **options):
    reference = reference or psg()
    return sync.align([reference, one], reference.name, **options)[one.name]


def error(alignment, truth):
    """The largest error in the time that is called verified."""
    assert alignment.status == "aligned", alignment.reason
    own = np.concatenate([np.arange(low, high) for low, high in alignment.verified])
    return np.abs(alignment.clock.to_reference(own) - truth.to_reference(own)).max()


def verified_s(alignment):
    return sum(high - low for low, high in alignment.verified)
