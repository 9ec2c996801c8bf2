"""The evidence for a source's clock: measured lags with the fit, and cues before and after."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fusion._intervals import Intervals
from fusion._report.page import BLUE, GREEN, GREY, INK, ORANGE, PALE, PINK, RED, SKY, WIDTH_IN
from fusion._store import Night
from importers import Floats
from sync import Alignment, ClockMap, Overlay

_CUE_COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, RED)
_MOST_CUES = 2
_WINDOW_S = {"breathing": 100.0, "position": 1800.0}
_USUAL_WINDOW_S = 400.0
_ROW_IN, _GAP_IN = 1.0, 0.72


def evidence(night: Night, source: str, overlays: Sequence[Overlay]) -> Figure | None:
    alignment, shown = night.alignments[source], overlays[:_MOST_CUES]
    rows = bool(alignment.lags) + len(shown)
    if not rows:
        return None
    height = rows * (_ROW_IN + _GAP_IN) + 0.05
    figure = Figure((WIDTH_IN, height))
    spacing = {"left": 0.08, "right": 0.99, "wspace": 0.2, "hspace": _GAP_IN / _ROW_IN}
    spacing |= {"top": 1 - 0.3 / height, "bottom": 0.45 / height}
    grid = list(figure.subplots(rows, 2, squeeze=False, gridspec_kw=spacing))
    if alignment.lags:
        _lags(*grid.pop(0), alignment=alignment, duration_s=night.recordings[source].duration_s)
    for overlay, (before, after) in zip(shown, grid, strict=True):
        _before_and_after(before, after, night, source, overlay)
    return figure


def _lags(whole: Axes, residual: Axes, *, alignment: Alignment, duration_s: float) -> None:
    clock, lags = alignment.clock, alignment.lags
    own, lag = np.array([(item.own_s, item.lag_s) for item in lags]).T
    used, cues = np.array([item.used for item in lags]), np.array([item.cue for item in lags])
    miss = own + lag - clock.to_reference(own) if clock else np.full(len(own), np.nan)
    for cue, colour in zip(dict.fromkeys(cues), _CUE_COLOURS * 3, strict=False):
        for axes, values in ((whole, lag), (residual, miss)):
            pick = used & (cues == cue)
            axes.plot(own[pick] / 3600, values[pick], ".", color=colour, markersize=3, label=cue)
    if used.any():  # lags set aside may lie anywhere, and must not flatten the rest
        whole.set_ylim(whole.get_ylim())
    whole.plot(own[~used] / 3600, lag[~used], "x", color=GREY, markersize=3, markeredgewidth=0.5)
    for axes in (whole, residual):
        axes.set(xlim=(0, duration_s / 3600), xlabel="Hours on the source's own clock")
    whole.set(title="Measured lag (dots; crosses set aside) and the fitted clock", ylabel="s")
    residual.set_visible(clock is not None)
    if clock is None:
        return
    for segment in clock.segments:
        ends = np.array([segment.from_s, segment.to_s])
        line = segment.offset_s + ends * (segment.slope - 1)
        whole.plot(ends / 3600, line, color=INK, linewidth=0.8)
    for low, high in Intervals([(0, duration_s)]) - Intervals(alignment.verified):
        residual.axvspan(low / 3600, high / 3600, color=PALE, linewidth=0)
    bound = alignment.uncertainty_s or 0.0
    residual.hlines([-bound, bound], 0, duration_s / 3600, GREY, ":", linewidth=0.8)
    reach = 1.6 * max(
        bound, 1e-3, float(np.percentile(np.abs(miss[used]), 90)) if used.any() else 0
    )
    residual.set(
        title="Less the fit (dotted: stated bound; grey: extrapolated)", ylim=(-reach, reach)
    )
    residual.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=7, handletextpad=0)


def _before_and_after(before: Axes, after: Axes, night: Night, source: str, cue: Overlay) -> None:
    alignment, recording = night.alignments[source], night.recordings[source]
    other = alignment.via or night.reference
    clock, other_clock = night.clock(source), night.clock(other)
    stated = (
        (recording.start - night.start).total_seconds() if recording.start and night.start else None
    )
    length = next((s for name, s in _WINDOW_S.items() if name in cue.cue), _USUAL_WINDOW_S)
    middle = _liveliest(cue, clock, other_clock, length)
    times = np.arange(middle - length / 2, middle + length / 2, 1 / cue.rate_hz)
    theirs = _standard(_along(cue.other, cue.rate_hz, other_clock, times))
    aligned = _standard(_along(cue.device, cue.rate_hz, clock, times))
    sign = -1 if np.nansum(aligned * theirs) < 0 and "breathing" in cue.cue else 1
    header = ClockMap.straight(recording.duration_s, stated or 0.0)
    unaligned = _standard(_along(cue.device, cue.rate_hz, header, times))
    basis = "both starts taken as equal" if stated is None else "by the stated start time"
    titles = (f"{cue.cue.capitalize()} before: {basis}", f"{cue.cue.capitalize()} after alignment")
    for axes, ours, title in zip((before, after), (unaligned, aligned), titles, strict=True):
        axes.plot(times, theirs, color=GREY, linewidth=1.6, label=other)
        axes.plot(times, sign * ours, color=RED, linewidth=0.8, label=source)
        axes.set(title=title, yticks=[], xlim=(times[0], times[-1]), xlabel="Reference seconds")
        axes.locator_params(axis="x", nbins=5)
    after.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, fontsize=7, borderpad=0)


def _along(values: Floats, rate_hz: float, clock: ClockMap, reference_s: Floats) -> Floats:
    places = clock.to_own(reference_s) * rate_hz
    return np.asarray(np.interp(places, np.arange(len(values)), values, np.nan, np.nan))


def _liveliest(cue: Overlay, clock: ClockMap, other_clock: ClockMap, length_s: float) -> float:
    """The middle of a window that both cover and in which the other source's cue is eventful.

    It is chosen on the other source alone, so that a poor fit cannot hide.
    """
    size = max(1, min(round(length_s * cue.rate_hz), len(cue.other)))
    windows = cue.other[: len(cue.other) // size * size].reshape(-1, size)
    middles = other_clock.to_reference((np.arange(len(windows)) + 0.5) * size / cue.rate_hz)
    seen = np.isfinite(_along(cue.device, cue.rate_hz, clock, middles))
    seen &= np.isfinite(windows).mean(axis=1) > 0.7
    if not seen.any():
        return float(middles[len(middles) // 2])
    order = np.argsort(np.nanstd(windows[seen], axis=1))
    rank = 0.3 if "breathing" in cue.cue else 0.97  # the widest breathing is body movement
    return float(middles[seen][order[int(rank * len(order))]])


def _standard(values: Floats) -> Floats:
    known = values[np.isfinite(values)]
    if not len(known) or not known.std():
        return values * 0
    return np.asarray((values - known.mean()) / known.std())
