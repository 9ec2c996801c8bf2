"""The methods paragraph of a paper, for one night or for a cohort."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import median

from fusion._analysis.results import Counting, Results
from fusion._scoring import registry
from fusion._version import __version__
from importers import Origin

_AASM = "Berry et al., J Clin Sleep Med 2012;8:597"
MENGHINI = "Menghini et al., Sleep 2021;44:zsaa170"
_PAPERS = {
    "yasa": "Vallat and Walker, eLife 2021;10:e70092",
    "sleepwise": "after Abad et al. 2016",
    "guerrero": "after Guerrero-Mora et al. 2013",
    "pasithea-v1": "after Hernández et al. 2016",
    "pasithea-v2": "after Hernández et al. 2016",
}
_RULES = {"1A": "a desaturation of 3 % or an arousal", "1B": "a desaturation of 4 %"}
_MOST_LISTED = 12  # parameters; a file of `fit` has many more weights


def changed_parameters(origin: Origin) -> str:
    """Those of an automatic scoring that are not its method's defaults."""
    name, given = origin.get("method", ""), origin.get("parameters", {})
    usual: Mapping[str, object] = {}
    if name in registry.NAMES:
        usual = registry.listed(registry.method(name).parameters())
    elif name == "fused":
        from fusion._scoring.sensors.fused import FusedParameters

        usual = registry.listed(FusedParameters())
    changed = [
        f"{key} = {value:.4g}" if isinstance(value, float) else f"{key} = {value}"
        for key, value in given.items()
        if usual.get(key) != value
    ]
    rest = len(changed) - _MOST_LISTED
    return ", ".join(changed[:_MOST_LISTED]) + f" and {rest} more" * (rest > 0)


def of_night(results: Results) -> str:
    night, every = results.night, results.scorings | results.unaligned
    detectors = [
        (name, result.origin["method"], changed_parameters(result.origin))
        for name, result in every.items()
        if result.origin.get("kind") == "automatic"
    ]
    clocks = [
        (a.status, a.uncertainty_s) for n, a in night.alignments.items() if n != night.reference
    ]
    left_out = [
        f"{result.excluded_h * 60:.0f} min for {name}"
        for name, result in results.scorings.items()
        if result.excluded_h and result.excluded_h >= 1 / 60
    ]
    sentences = [
        *of_software(detectors, clocks),
        *of_comparison(results.baseline, bool(results.consensus), results.counting),
        f"Stages were those of {results.hypnogram}." * bool(results.hypnogram),
        f"The sleep that could not be scored was {', '.join(left_out)}." * bool(left_out),
    ]
    return " ".join(filter(None, sentences))


def of_software(
    detectors: Iterable[tuple[str, str, str]], clocks: Sequence[tuple[str, float | None]]
) -> Iterator[str]:
    """`detectors` are scoring, method and changed parameters; `clocks`, status and uncertainty."""
    yield f"The analysis was made with sleep-fusion {__version__}, which is research software."
    counts = Counter(status for status, _ in clocks)
    if within := [s for status, s in clocks if status == "aligned" and s is not None and s == s]:
        yield (
            f"The clocks of {len(within)} of {len(clocks)} further recordings were aligned to the "
            "reference's from the signals themselves, for offset, drift and jumps; the estimated "
            f"uncertainty was {median(within):.3f} s in the median and at most {max(within):.3f} s."
        )
    if counts["manual"]:
        yield f"Clocks set by hand: {counts['manual']}."
    if counts["unaligned"]:
        yield f"Recordings that could not be aligned, and were not compared: {counts['unaligned']}."
    for scoring, method, changed in dict.fromkeys(detectors):
        paper = f" ({_PAPERS[method]})" if method in _PAPERS else ""
        settings = f"the parameters {changed}" if changed else "its default parameters"
        yield f'The scoring "{scoring}" was made by the method {method}{paper} with {settings}.'


def of_comparison(baseline: str | None, consensus: bool, counting: Counting) -> Iterator[str]:
    wake = ", or lay wholly in wake" * counting.count_wake
    yield (
        f"An apnea or hypopnea counted if it touched an epoch of sleep{wake}; time that a scoring "
        "could not score left both its events and its hours."
    )
    if counting.rule:
        yield (
            f"A hypopnea counted only with {_RULES[counting.rule]} (AASM rule {counting.rule}; "
            f"{_AASM}), taken from the night's oximeter and scorer where a scoring had none."
        )
    else:
        yield "Hypopneas counted as they were scored, with no rule applied afterwards."
    if consensus:
        yield (
            "The baseline was the scorers' majority, with ties going to the scorer who agreed best "
            "with the others; each scorer was compared with the majority of the others."
        )
    elif baseline:
        yield f'The baseline was the scoring "{baseline}".'
    if baseline:
        least = f"an intersection over union of {counting.overlap:g} or more"
        yield (
            f"Events were matched one to one by {least if counting.overlap else 'any overlap'}. "
            "Stages were compared in 30 s epochs, in the classes that both scorings tell, and "
            f"sleep measures over one shared time in bed ({MENGHINI})."
        )
