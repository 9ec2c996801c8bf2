"""Sound becomes loudness and a few slow features; the waveform stays outside the study."""

from importers.sound.features import BAND_EDGES_HZ, FEATURE_HZ, waveform_signals
from importers.sound.reader import read_sound, sound_signals
from importers.sound.streams import is_sound

__all__ = [
    "BAND_EDGES_HZ",
    "FEATURE_HZ",
    "is_sound",
    "read_sound",
    "sound_signals",
    "waveform_signals",
]
