"""The interval of a proportion."""

from __future__ import annotations

import math

Z = 1.959963984540054  # for 95 %


def wilson(hits: float, trials: float) -> tuple[float, float]:
    """Wilson's score interval; `trials` is above 0."""
    middle = hits + Z * Z / 2
    reach = Z * math.sqrt(max(0.0, hits * (trials - hits) / trials) + Z * Z / 4)
    return max(0.0, (middle - reach) / (trials + Z * Z)), min(
        1.0, (middle + reach) / (trials + Z * Z)
    )
