import numpy as np
import pytest
from scipy import signal

from fusion._scoring.sensors import snore
from importers import Recording
from importers.sound.features import waveform_signals

RATE_HZ, ONSETS_S = 5000, range(10, 50, 4)
TIMES = np.arange(RATE_HZ) / RATE_HZ
SWELL, KNOCK = np.sin(np.pi * TIMES), np.exp(-3 * TIMES)


def snores_in(envelope, flutter):
    """A rumble of one second, ten times a breath apart in a quiet room."""
    rng = np.random.default_rng(0)
    sound = rng.normal(0, 0.001, 60 * RATE_HZ)
    puffs = 1 - flutter + flutter * np.sin(np.pi * 45 * TIMES) ** 8
    for onset in ONSETS_S:
        rumble = signal.lfilter([0.03], [1, -0.9], rng.normal(size=RATE_HZ) * puffs)
        sound[onset * RATE_HZ : (onset + 1) * RATE_HZ] += rumble * envelope
    room = Recording("room", "", None, 60, waveform_signals(sound))
    return [event.onset_s for event in snore.score(room, snore.SnoreParameters()).events]


def test_a_fluttering_rumble_is_a_snore():
    assert snores_in(SWELL, flutter=0.9) == pytest.approx(ONSETS_S, abs=0.2)


def test_knocks_are_no_snores_even_at_the_pace_of_breathing():
    assert snores_in(KNOCK, flutter=0) == []
