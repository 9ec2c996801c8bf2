"""The bed sensor, airflow beside psgscoring, and fusion, on rendered nights with their true clocks.

python -m benchmarks.sensors SCRATCH [NIGHT ...]
"""

from __future__ import annotations

import logging
import time
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks import scored
from fusion._analysis.agreement import agreement
from fusion._api.scorings import with_default_scorings, with_derived
from fusion._scoring import registry
from fusion._scoring.sensors import flow
from fusion._store import Night
from fusion._timeline import on_reference
from importers import Event, Recording, Scoring, Span, no_progress

SOURCES = ("video", "mat", "hsat")
TURN_S = 1800


def psgscoring(
    psg: Recording, stages: Sequence[Span], profile: str = "aasm_v3_rec"
) -> tuple[Scoring, float]:
    """Its AASM 3 % rule on the PSG's channels, given the hypnogram; and its processor time."""
    import mne
    from psgscoring import run_pneumo_analysis

    rate = 32
    wanted = {
        "flow_pressure": psg.with_role("flow"),
        "thorax": psg.with_role("effort", "thorax"),
        "abdomen": psg.with_role("effort", "abdomen"),
        "spo2": psg.with_role("spo2"),
        "pulse": psg.with_role("pulse"),
    }
    signals = {role: found[0] for role, found in wanted.items() if found}
    roles = {role: signal.label for role, signal in signals.items()}
    times = np.arange(0, psg.duration_s, 1 / rate)
    table = [np.nan_to_num(signal.at(times)) for signal in signals.values()]
    raw = mne.io.RawArray(table, mne.create_info(list(roles.values()), rate), verbose=False)
    hypnogram = [span.label for span in stages for _ in range(round(span.duration_s / 30))]
    began = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        result = run_pneumo_analysis(raw, hypnogram, roles, scoring_profile=profile)
    seconds = time.process_time() - began
    found = result["respiratory"]["events"]
    return Scoring(tuple(Event("apnea", e["onset_s"], e["duration_s"]) for e in found)), seconds


def in_turn(recording: Recording, place: int) -> Recording:
    """Each sensor works for two half hours in three; the three fail one after the other."""
    signals = []
    for signal in recording.signals:
        if "derived" not in signal.notes:
            values = signal.values[:]
            values[np.arange(len(values)) // (TURN_S * signal.rate_hz) % 3 == place] = np.nan
            signals.append(replace(signal, samples=values, calibration=None))
    return with_derived(replace(recording, signals=tuple(signals)))


def whole_night_f1(night: Night) -> list[float | None]:
    """Of each source and of the fusion. An event in time that was left out counts as missed."""
    night, found = with_default_scorings(night, SOURCES, no_progress), []
    for name in (*SOURCES, "fused"):
        scoring = replace(on_reference(night, name), valid=((-1e6, 1e6),))
        found.append(agreement(on_reference(night, "reference"), scoring).f1)
    return found


def main() -> None:
    logging.disable(logging.CRITICAL)
    scratch, chosen = scored.chosen()
    beds, flows, fusions = [], [], []
    for rendered in chosen:
        night = scored.study(rendered, scratch, SOURCES)
        mat = night.recordings["mat"]
        ours, published = (registry.run(registry.method(m), mat) for m in ("bed", "guerrero"))
        found = scored.agreed(night, "mat", ours)
        pulse = mat.with_role("pulse")[0].values[:]
        times = night.clock("mat").to_reference(np.arange(len(pulse)) * 2.0)
        errors = np.abs(pulse - night.recordings["psg"].with_role("pulse")[0].at(times))
        beds.append([rendered.name, found.f1, scored.agreed(night, "mat", published).f1])
        beds[-1] += [found.sleep_wake_kappa, float(np.nanmedian(errors)), np.isfinite(pulse).mean()]

        rule = registry.run(registry.method("airflow"), night.recordings["psg"])
        began = time.process_time()
        ours = flow.METHOD.run(night.recordings["psg"], flow.FlowParameters())
        seconds = time.process_time() - began
        peer, peer_seconds = psgscoring(night.recordings["psg"], night.scorings["reference"].stages)
        f1 = [scored.agreed(night, "psg", scoring).f1 for scoring in (ours, rule, peer)]
        flows.append([rendered.name, *f1, seconds, peer_seconds])

        failing = {name: in_turn(night.recordings[name], k) for k, name in enumerate(SOURCES)}
        patchy = replace(night, recordings={**night.recordings, **failing})
        fusions.append([rendered.name, *whole_night_f1(night), *whole_night_f1(patchy)])
    scored.show(["night", "bed F1", "guerrero F1", "kappa", "pulse error", "pulse share"], beds)
    scored.show(
        ["night", "evidence F1", "airflow F1", "psgscoring F1", "evidence s", "psgscoring s"], flows
    )
    names = [*SOURCES, "fused"]
    scored.show(["night", *names, *(f"{name}, in turn" for name in names)], fusions)


if __name__ == "__main__":
    main()
