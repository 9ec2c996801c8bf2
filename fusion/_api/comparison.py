"""The public face of a night's comparison."""

from __future__ import annotations

from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fusion._analysis.agreement import Agreement
from fusion._analysis.audit import origin_json
from fusion._analysis.differences import rate_row
from fusion._analysis.results import Disagreement, Result, Results
from fusion._analysis.scorers import OF_A_PAIR, all_pairs
from importers import RULES, InputError

if TYPE_CHECKING:
    import pandas as pd

_SUMMARY = ("index", "ahi", "severity", "events", "hours", "sleep_h", "excluded_h")
_SURENESS = ("ahi_range", "severity_range", "rdi", "sleep_estimated", "in_doubt")
_AGREEMENT = ("sensitivity", "ppv", "f1", "sleep_wake_kappa")
_COMPARED = ("sensitivity", "ppv", "difference", "difference_low", "difference_high")
_NOT_FIGURES: dict[str, Any] = dict.fromkeys(("night", "placed", "position_spans"))


def checked_counting(path: Path, rule: str | None, overlap: float) -> str | None:
    """The rule in its usual spelling."""
    if rule and rule.upper() not in RULES:
        raise InputError(path, f"there is no rule {rule!r}", f"Use {' or '.join(RULES)}.")
    if not 0 <= overlap <= 1:
        remedy = "Give a share from 0 to 1, such as 0.3."
        raise InputError(path, f"an overlap of {overlap:g} is not possible", remedy)
    return rule.upper() if rule else None


def result_json(found: Result) -> dict[str, Any]:
    """Without its origin."""
    result = asdict(replace(found, counted=()))
    for figures in (result, *result["by_period"].values()):
        figures["ahi_range"] = figures["ahi_range"] and list(figures["ahi_range"])
    result |= {key: list(result[key]) for key in ("findings", "notes", "disagreements")}
    result["in_doubt"] = found.in_doubt
    result["ahi_by_hypnogram"] = found.by_hypnogram.ahi if found.by_hypnogram else None
    return {k: value for k, value in result.items() if k not in ("origin", "measures", "counted")}


class Comparison:
    """The scorings of a night against one of them. `Study.compare` makes it.

    Indices are events an hour. A figure that is not defined is NaN or None, never 0.
    docs/comparison.md defines each.

    Examples
    --------
    The examples of the members go on from this one.

    >>> comparison = fusion.Study("demo/night.h5").compare()
    >>> print(comparison.summary.loc["reference", "severity"])
    moderate
    """

    def __init__(self, results: Results) -> None:
        self._results = results

    def __repr__(self) -> str:
        return f"Comparison({list(self._results.scorings)}, against={self._results.baseline!r})"

    def _repr_html_(self) -> str:
        from fusion._report.notebook import summary

        return summary(self._results)

    def to_dict(self) -> dict[str, Any]:
        """Give every figure as plain values.

        Returns
        -------
        dict
            What `sleep-fusion compare --json` prints; schemas/compare.schema.json describes it.

        Examples
        --------
        >>> comparison.to_dict()["scorings"]["reference"]["events"]
        18
        """
        results = self._results
        content = asdict(replace(results, **_NOT_FIGURES, scorings={}, unaligned={}))
        content = {key: value for key, value in content.items() if key not in _NOT_FIGURES}
        content["findings"] = list(content["findings"])
        content |= content.pop("counting") | {"pairs": self._pairs()}
        for group in ("scorings", "unaligned"):
            for name, found in getattr(results, group).items():
                content[group][name] = result_json(found) | {"origin": origin_json(results, name)}
        return content

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each scoring: its own index, that by the hypnogram, and its agreement.

        `index` says whether `ahi` is an AHI or an REI. Use no figure of a row that is `in_doubt`.

        Examples
        --------
        >>> print(comparison.summary.loc["hsat", "index"])
        REI
        """
        import pandas as pd

        def row(result: Result) -> dict[str, Any]:
            own = {key: getattr(result, key) for key in _SUMMARY}
            own["ahi_by_hypnogram"] = result.by_hypnogram.ahi if result.by_hypnogram else None
            own |= {key: getattr(result.agreement, key, None) for key in _AGREEMENT}
            own |= {key: getattr(result, key) for key in _SURENESS}
            own["ahi_by_rule"] = result.by_rule.ahi if result.by_rule else None
            own |= {"stage_kappa": getattr(result.agreement, "stage_kappa", None)}
            return own | {"rule": result.rule}

        names = pd.Index(list(self._results.scorings), name="scoring")
        return pd.DataFrame([row(result) for result in self._results.scorings.values()], names)

    @property
    def by_stage(self) -> pd.DataFrame:
        """Hours, events and AHI of each scoring in each stage, then in NREM and REM.

        Against the baseline it has `sensitivity`, `ppv`, and the `difference` in AHI with its 95 %
        interval.

        Examples
        --------
        >>> comparison.by_stage.query("scoring == 'reference' and stage == 'N2'")["events"].item()
        10
        """
        return self._rates("stage", "by_stage", "by_state")

    @property
    def by_position(self) -> pd.DataFrame:
        """Hours, events and AHI of each scoring in each body position; columns as in `by_stage`.

        Examples
        --------
        >>> "supine" in set(comparison.by_position["position"])
        True
        """
        return self._rates("position", "by_position")

    @property
    def by_period(self) -> pd.DataFrame:
        """Hours, events and index of each scoring in each period, by its own sleep and wake.

        Examples
        --------
        >>> set(comparison.by_period["period"])
        {'lights_off'}
        """
        return self._rates("period", "by_period")

    @property
    def disagreements(self) -> pd.DataFrame:
        """Each missed, extra or differently typed event, with its time, stage and position.

        Examples
        --------
        >>> sorted(set(comparison.disagreements["kind"]))
        ['extra', 'missed', 'other_type']
        """
        import pandas as pd

        rows = [
            {"scoring": name, **asdict(item)}
            for name, result in self._results.scorings.items()
            for item in result.disagreements
        ]
        return pd.DataFrame(rows, columns=["scoring", *(f.name for f in fields(Disagreement))])

    @property
    def pairs(self) -> pd.DataFrame:
        """A row for every two scorings: events matched, missed and extra, F1, and kappa.

        Examples
        --------
        >>> len(comparison.pairs)
        10
        """
        import pandas as pd

        return pd.DataFrame(self._pairs(), columns=["first", "second", *OF_A_PAIR])

    @property
    def methods(self) -> str:
        """A paragraph for a paper: version, detectors, rule, alignment and references.

        Examples
        --------
        >>> "sleep-fusion" in comparison.methods
        True
        """
        from fusion._report import methods

        return methods.of_night(self._results)

    def stage_confusion(self, scoring: str) -> pd.DataFrame:
        """Count epochs by the baseline's stage and a scoring's, in the classes that both can tell.

        Parameters
        ----------
        scoring
            One of those compared.

        Returns
        -------
        pandas.DataFrame
            Rows are the baseline's stages. It is empty if either has none.

        Raises
        ------
        InputError
            If the scoring is not compared.

        Examples
        --------
        >>> comparison.stage_confusion("video").shape
        (2, 2)
        """
        import pandas as pd

        found = self._agreement(scoring)
        return pd.DataFrame(found.epochs.confusion if found and found.epochs else {}).T

    def type_confusion(self, scoring: str) -> pd.DataFrame:
        """Count events by the baseline's type and a scoring's.

        Parameters
        ----------
        scoring
            One of those compared.

        Returns
        -------
        pandas.DataFrame
            Rows are the baseline's types. Events without a match are `missed` or `extra`.

        Raises
        ------
        InputError
            If the scoring is not compared.

        Examples
        --------
        >>> "hypopnea" in comparison.type_confusion("video").index
        True
        """
        import pandas as pd

        found = self._agreement(scoring)
        return pd.DataFrame(found.type_confusion if found else {}).T.fillna(0).astype(int)

    def _agreement(self, scoring: str) -> Agreement | None:
        if scoring not in self._results.scorings:
            remedy = f"Choose among: {', '.join(self._results.scorings)}."
            raise InputError(self._results.night.path, f"{scoring!r} is not compared", remedy)
        return self._results.scorings[scoring].agreement

    def _pairs(self) -> list[dict[str, Any]]:
        return [pair.row() for pair in all_pairs(self._results)]

    def _rates(self, column: str, *tables: str) -> pd.DataFrame:
        import pandas as pd

        rows = [
            {"scoring": name, column: label, **rate_row(rate)}
            for name, result in self._results.scorings.items()
            for table in tables
            for label, rate in getattr(result, table).items()
        ]
        return pd.DataFrame(
            rows,
            columns=[
                "scoring",
                column,
                "hours",
                "events",
                "ahi",
                *_COMPARED * (column != "period"),
            ],
        )
