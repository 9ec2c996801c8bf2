"""Video scoring beside the published SleepWise rules, on rendered nights with their true clocks.

python -m benchmarks.video SCRATCH [NIGHT ...]
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from benchmarks import scored
from fusion._analysis import indices
from fusion._analysis.agreement import agreement, pair_events
from fusion._scoring import registry
from fusion._timeline import on_reference

TYPED = ("central_apnea", "obstructive_apnea")


def concordance(x: np.ndarray, y: np.ndarray) -> float:
    """Lin's."""
    return float(1 - np.mean((x - y) ** 2) / (x.var() + y.var() + (x - y).mean() ** 2))


def scored_nights() -> None:
    scratch, chosen = scored.chosen()
    rows, types = [], Counter[tuple[str, str]]()
    for rendered in chosen:
        night = scored.study(rendered, scratch, ["video"])
        reference = on_reference(night, "reference")
        rows.append([f"{rendered.name} {rendered.options}", indices.rate(reference).ahi])
        for name in ("video", "sleepwise"):
            own = registry.run(registry.method(name), night.recordings["video"])
            found = scored.agreed(night, "video", own)
            rows[-1] += [indices.rate(own).ahi, found.f1, found.sleep_wake_kappa]
            if name == "video":
                pairs = pair_events(reference, scored.placed(night, "video", own), reference.stages)
                both = [(p.baseline.event, p.other.event) for p in pairs if p.baseline and p.other]
                types.update((a.type, b.type) for a, b in both)
    headings = [
        f"{m} {figure}" for m in ("video", "sleepwise") for figure in ("AHI", "F1", "kappa")
    ]
    scored.show(["night", "reference AHI", *headings], rows)
    true, ours, published = np.array([[row[k] for k in (1, 2, 5)] for row in rows]).T
    print(f"Lin's CCC: video {concordance(true, ours):.3f}", end=", ")
    print(f"sleepwise {concordance(true, published):.3f}")
    kinds = [*TYPED, "mixed_apnea", "hypopnea"]
    table = [[kind, *(types[kind, other] for other in kinds)] for kind in kinds]
    scored.show(["matched events: reference, by video's type", *kinds], table, medians=False)
    strict = np.mean([types[k, k] / max(1, sum(types[k, other] for other in kinds)) for k in TYPED])
    told = np.mean([types[k, k] / max(1, sum(types[k, other] for other in TYPED)) for k in TYPED])
    print(
        f"Balanced accuracy: {strict:.3f} with any other type as wrong, {told:.3f} between the two"
    )


def real_chests() -> None:
    scratch, chosen = scored.chosen(real_chest=True)
    for rendered in chosen:
        night = scored.study(rendered, scratch, ["video"])
        psg = night.recordings["psg"]
        belt = replace(psg, signals=tuple(psg.with_role("effort", "thorax")))
        theirs = registry.run(registry.method("effort"), belt)
        ours = registry.run(registry.method("video"), night.recordings["video"])
        found = agreement(theirs, scored.placed(night, "video", ours), ())
        print(f"{rendered.name}, a real chest: F1 {found.f1:.3f} against the belt's", end=" ")
        print(f"{found.matched + found.missed} events")


if __name__ == "__main__":
    scored_nights()
    real_chests()
