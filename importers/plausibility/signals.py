"""Whether a signal can be what its label suggests."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from importers.model.finding import Finding, FindingKind
from importers.model.signal import Floats, Signal
from importers.reading.part import DAY_S

PROBES, PROBE_S, MOST_PROBED = 5, 120.0, 20_000  # stretches that are looked at; their samples
SLOWEST_BREATHING_HZ = 0.5  # two samples in a breath of 4 s
SLOWEST_ELECTRODE_HZ = 10.0
BREATHS_A_MINUTE = (4.0, 45.0)
FEWEST_SWINGS_A_MINUTE = 3.0  # breathing rises through its middle more often than this
SLOWEST_WHOLE_RATE_HZ = 2.0  # no belt is stored as a few whole numbers, this slowly
PROBE_OFF = (127, 255, 511, 65_535)  # and anything up to 1
LONGEST_WAVEFORM_STEP_S = 4.0  # 250 Hz, if the times are in fact milliseconds
EPOCH_STEPS_S = (15, 30, 60)  # rows this far apart are summaries, whatever their headings
MILLISECOND_STEPS = (250, 500, 1000, 2000, 4000)  # those of oximeters
SLOW_OXIMETER_S = 5.0
_BREATHING = ("flow", "effort")
_ELECTRODES = ("eeg", "eog", "ecg")
_WAVEFORMS = (*_BREATHING, *_ELECTRODES, "pleth", "acceleration")
_PER_MINUTE = re.compile(r"b?[br]pm|(?:1|breaths?|br)? ?/ ?min|min-1", re.IGNORECASE)

WRONG_ROLE = FindingKind("signal-does-not-fit-role")
NO_ROLE = FindingKind("role-unknown")
SLOW_OXIMETER = FindingKind("oximeter-too-slow")
MILLISECONDS = FindingKind("time-unit-doubtful")


def checked(
    signals: Sequence[Signal],
    stated: Collection[str],
    tabled: Collection[str],
    counted: Collection[str],
) -> tuple[list[Signal], list[Finding]]:
    """Take the role from each signal that cannot have it, unless the user `stated` it.

    `tabled` are the labels of a table's columns, whose headings mislead more often than a
    device's labels, and `counted` those among them whose times are bare numbers.
    """
    own = [signal for signal in signals if signal.label.casefold() not in stated]
    misfits = {s: why for s in own if (why := _misfit(s, tabled=s.label in tabled))}
    kept = [
        replace(s, role="other", site="", valid_range=None) if s in misfits else s for s in signals
    ]
    findings = _doubt_unit([signal for signal in signals if signal.label in counted])
    for signal, why in misfits.items():
        covered = any(other.role == signal.role for other in kept) or signal.role in _ELECTRODES
        cause = f"'{signal.label}' is not taken as {signal.role}: {why}."
        findings.append(WRONG_ROLE.found(cause, level="note" if covered else "caution"))
    if oximeters := [s for s in kept if s.role == "spo2"]:
        best = max(oximeters, key=lambda signal: signal.rate_hz)
        if 1 / best.rate_hz > SLOW_OXIMETER_S:
            cause = f"'{best.label}' has a value only every {1 / best.rate_hz:.3g} s."
            findings.append(SLOW_OXIMETER.found(cause))
    if unknown := [f"'{s.label}'" for s in own if s.role == "other" and s.label in tabled]:
        findings.append(NO_ROLE.found(f"Stored without a role: {', '.join(unknown)}."))
    return kept, findings


def _misfit(signal: Signal, *, tabled: bool) -> str:
    """Why a signal cannot have its role; empty if it can."""
    if signal.role not in (*_BREATHING, "spo2", "pulse") and not (
        tabled and signal.role in _ELECTRODES
    ):
        return ""
    probes = _probes(signal)
    values = np.concatenate([np.empty(0), *probes])
    if not len(values):
        return ""
    levels = set(np.unique(values).tolist())
    if tabled and (levels == {0, 1} or (levels == {0} and signal.role in ("pulse", *_ELECTRODES))):
        return "it holds only 0 and 1, as a flag does"
    if signal.role in _ELECTRODES:
        slow = signal.rate_hz < SLOWEST_ELECTRODE_HZ
        return f"{signal.rate_hz:g} Hz is too slow for that" if slow else ""
    if signal.role in _BREATHING:
        return _no_breathing(signal, probes, values)
    return _out_of_range(signal, values)


def _probes(signal: Signal) -> list[Floats]:
    """Physical values from several places, whether or not they are valid for the role."""
    count = len(signal.samples)
    size = min(count, MOST_PROBED, max(2, round(PROBE_S * signal.rate_hz)))
    firsts = np.linspace(0, count - size, min(PROBES, count // max(1, size))).astype(int)
    unlimited = replace(signal, valid_range=None)
    found = (unlimited.physical(signal.samples[at : at + size]) for at in firsts.tolist())
    return [probe[~np.isnan(probe)] for probe in found]


def _no_breathing(signal: Signal, probes: list[Floats], values: Floats) -> str:
    if _PER_MINUTE.fullmatch(signal.unit) or _looks_like_rate(signal, probes, values):
        return "it holds a breathing rate, not the breaths"
    if signal.rate_hz < SLOWEST_BREATHING_HZ:
        return f"at {signal.rate_hz:.3g} Hz it cannot show single breaths"
    return ""


def _looks_like_rate(signal: Signal, probes: list[Floats], values: Floats) -> bool:
    """Numbers of breaths a minute that wander, with 0 where the device has none."""
    rates = values[values != 0]
    if len(rates) < len(values) / 2 or len(values) < PROBE_S / 2 * min(1.0, signal.rate_hz):
        return False
    low, high = np.quantile(rates, [0.02, 0.98])
    if low < BREATHS_A_MINUTE[0] or high > BREATHS_A_MINUTE[1] or high - low < 1:
        return False
    swings = sum(np.sum(np.diff((p > np.median(p)).astype(int)) > 0) for p in probes if len(p))
    wanders = swings / (len(values) / signal.rate_hz / 60) < FEWEST_SWINGS_A_MINUTE
    whole = signal.rate_hz <= SLOWEST_WHOLE_RATE_HZ and not (values % 1).any()
    return bool(wanders or whole)


def _out_of_range(signal: Signal, values: Floats) -> str:
    """A probe that is off gives one value throughout, which tells nothing."""
    readings = values[(np.abs(values) > 1) & ~np.isin(values.round(), PROBE_OFF)]
    if not signal.valid_range or len(readings) < len(values) / 2 or not np.ptp(readings):
        return ""
    low, high = signal.valid_range
    if ((readings >= low) & (readings <= high)).mean() >= 1 / 4:
        return ""
    return f"its values run from {readings.min():.4g} to {readings.max():.4g}"


def _doubt_unit(signals: list[Signal]) -> list[Finding]:
    """Rows 40 apart are 25 Hz in milliseconds; in seconds, the night would last weeks."""
    for signal in signals:
        step_s = 1 / signal.rate_hz
        waveform = signal.role in _WAVEFORMS and step_s >= LONGEST_WAVEFORM_STEP_S
        thousands = step_s in MILLISECOND_STEPS and signal.duration_s > DAY_S
        if thousands or (waveform and step_s not in EPOCH_STEPS_S):
            cause = f"The rows of '{signal.label}' are {step_s:g} s apart: are its times in ms?"
            return [MILLISECONDS.found(cause)]
    return []
