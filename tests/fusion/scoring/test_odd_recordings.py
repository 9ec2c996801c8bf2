"""Every default method gives a sound scoring of whatever a device may have recorded."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fusion._analysis.assessment import assess
from fusion._intervals import Intervals
from fusion._scoring import registry
from importers import AHI_TYPES, Recording, Signal

HZ = 10
SHAPES = {
    "breathing": lambda t, rng: np.sin(1.5 * t) * (t % 70 > 20) + rng.normal(0, 0.02, len(t)),
    "noise": lambda t, rng: rng.normal(size=len(t)),
    "flat": lambda t, rng: 0 * t + 3,
    "missing": lambda t, rng: np.nan * t,
    "patchy": lambda t, rng: np.where(t % 100 < 40, np.nan, np.sin(1.5 * t)),
    "steady": lambda t, rng: np.sin(1.5 * t) * 1e6,
}
CHANNELS = [
    ("flow", "pressure"),
    ("flow", "thermal"),
    ("flow", "cpap"),
    ("effort", "thorax"),
    ("effort", "abdomen"),
    ("movement", ""),
    ("spo2", ""),
    ("pulse", ""),
]
channel = st.tuples(st.sampled_from(list(SHAPES)), st.sampled_from([0.1, 1, 9, 45, 200, 600]))


@settings(max_examples=100)
@given(st.dictionaries(st.sampled_from(CHANNELS), channel, min_size=1))
def test_any_mix_of_channels_gives_a_sound_scoring(channels):
    signals = []
    for (role, site), (shape, seconds) in channels.items():
        values = SHAPES[shape](np.arange(round(seconds * HZ)) / HZ, np.random.default_rng(0))
        values = {"spo2": 95 + values.clip(-5, 5), "pulse": 60 + values}.get(role, values)
        signals.append(
            Signal(role + site, HZ, abs(values) if role == "movement" else values, role, site)
        )
    recording = Recording("x", "", None, max(s.duration_s for s in signals), tuple(signals))
    for method in map(registry.method, ("evidence", "airflow", "effort")):
        if method.accepts(recording):
            scoring = registry.run(method, recording)
            result = assess(scoring, None, (), ())
            assert all(e.duration_s >= 10 for e in scoring.events if e.type in AHI_TYPES)
            assert Intervals(scoring.valid).seconds <= recording.duration_s + 0.1
            if result.ahi is not None:
                assert 0 <= result.ahi_range[0] <= result.ahi <= result.ahi_range[1]


@pytest.mark.parametrize(("noise", "events"), [(0.01, 1), (0, 0)])
def test_a_minute_without_even_noise_is_an_unplugged_sensor(noise, events):
    times = np.arange(600 * HZ) / HZ
    values = np.sin(1.5 * times) * (abs(times - 300) > 35)
    values += np.random.default_rng(0).normal(0, noise, len(times))
    recording = Recording("x", "", None, 600, (Signal("Flow", HZ, values, "flow"),))
    assert len(registry.run(registry.method("evidence"), recording).events) == events


@pytest.mark.parametrize(("held_under", "levels"), [(0, []), (0.8, ["doubt"])])
def test_breathing_that_a_codec_moves_in_steps_gives_no_index(held_under, levels):
    times, shown = np.arange(900 * HZ) / HZ, [0.0]
    for value in np.sin(1.5 * times[1:] + np.sin(times[1:] / 9)):
        shown.append(value if abs(value - shown[-1]) > held_under else shown[-1])
    traces = {"effort": np.array(shown), "movement": 1 + 0 * times, "quality": 1 + 0 * times}
    signals = tuple(Signal(role, HZ, values, role) for role, values in traces.items())
    scoring = registry.run(registry.method("video"), Recording("x", "", None, 900, signals))
    assert [found.level for found in scoring.findings if found.code == "motion-in-steps"] == levels
    assert (assess(scoring, None, (), ()).ahi is None) == bool(levels)
