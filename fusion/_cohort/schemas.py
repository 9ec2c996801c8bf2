"""The columns of a cohort's tables. schemas/cohort-tables.json says what each one means."""

from __future__ import annotations

import pyarrow as pa

LONG = ("epochs", "events")  # too long to hold for all nights at once
_TYPES = {"s": pa.string(), "f": pa.float64(), "i": pa.int64(), "b": pa.bool_()}
_KEY = "subject:s night:s"
_COMPARED = (
    "hours:f events:i ahi:f matched:i missed:i extra:i sensitivity:f ppv:f difference:f "
    "difference_low:f difference_high:f"
)
_COLUMNS = {
    "nights": f"{_KEY} scoring:s baseline:s name_in_study:s source:s method:s aligned:b index:s "
    "ahi:f severity:s events:i "
    "hours:f sleep_h:f wake_h:f unscored_h:f ahi_by_hypnogram:f matched:i missed:i extra:i "
    "sensitivity:f ppv:f f1:f sleep_wake_kappa:f odi_3:f hypoxic_burden:f excluded:s "
    "in_doubt:b signed_by:s signed_at:s ahi_low:f ahi_high:f severity_range:s rdi:f "
    "sleep_estimated:b ahi_1a:f ahi_1b:f child:b leading:b rule:s parameters:s classes:i "
    "stage_kappa:f in_bed_min:f unscored_min:f sleep_min:f efficiency_percent:f latency_min:f "
    "waso_min:f rem_latency_min:f n1_min:f n2_min:f n3_min:f light_min:f nrem_min:f rem_min:f",
    "stages": f"{_KEY} scoring:s stage:s {_COMPARED}",
    "positions": f"{_KEY} scoring:s position:s {_COMPARED}",
    "confusion": f"{_KEY} scoring:s of:s baseline_label:s label:s count:i",
    "pairs": f"{_KEY} scoring:s other:s matched:i missed:i extra:i f1:f sleep_wake_kappa:f "
    "stage_kappa:f",
    "people": "subject:s scoring:s classes:i group:s epochs:i accuracy:f sensitivity:f "
    "specificity:f kappa:f pabak:f",
    "periods": f"{_KEY} scoring:s period:s from_s:f to_s:f hours:f events:i ahi:f severity:s "
    "ahi_by_hypnogram:f ahi_low:f ahi_high:f severity_range:s",
    "snores": f"{_KEY} scoring:s stage:s hours:f share_of_time:f snores:i per_hour:f",
    "epochs": f"{_KEY} scoring:s epoch:i onset_s:f stage:s position:s own_stage:s events:i "
    "snores:i confidence:f",
    "events": f"{_KEY} scoring:s type:s onset_s:f duration_s:f stage:s counted:b confidence:f "
    "value:f support:s",
    "alignment": f"{_KEY} source:s status:s uncertainty_s:f offset_s:f drift_ppm:f segments:i "
    "verified_share:f cues:s reason:s",
    "flow": f"{_KEY} status:s reason:s detail:s doubts:i codes:s findings:s",
    "findings": f"{_KEY} code:s level:s about:s cause:s remedy:s file:s",
    "finding_counts": "code:s level:s nights:i included:i",
    "agreement": "scoring:s baseline:s measure:s group:s statistic:s value:f low:f high:f nights:i "
    "subjects:i interval:s note:s textbook_low:f textbook_high:f",
    "groups": "grouping:s variable:s group:s subjects:i mean:f sd:f median:f q1:f q3:f "
    "normality_p:f",
    "categories": "variable:s level:s group:s subjects:i of:i percent:f test:s p:f p_holm:f",
    "tests": "grouping:s variable:s group:s other_group:s u:f p:f p_holm:f",
}
SCHEMAS = {
    table: pa.schema([(name, _TYPES[kind]) for name, kind in (c.split(":") for c in text.split())])
    for table, text in _COLUMNS.items()
}
