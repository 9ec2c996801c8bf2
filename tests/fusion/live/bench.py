import numpy as np

from fusion._live.packets import samples_before
from fusion._live.recorder import data_frame


def breathing_frame(number, depth=1.0):
    """A tenth of a second of 15 breaths a minute."""
    times = np.arange(samples_before(number, 256), samples_before(number + 1, 256)) / 256
    fast = np.outer(np.sin(2 * np.pi * times / 4), [0, 0, 30 * depth])
    return bytes(data_frame(number, fast, 95, -1))
