"""What a column is, by its heading, in five languages."""

from __future__ import annotations

import re
from functools import lru_cache

from importers.reading.vocabulary import by_spelling, fold, squeeze

SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs"), 1e-6),
    "ns": 1e-9,
    **dict.fromkeys(("min", "minutes"), 60.0),
    **dict.fromkeys(("h", "hours"), 3600.0),
}
_KINDS = by_spelling(
    {
        "time": "time|t|timestamp|datetime|date time|date and time|clock|clock time|time of day"
        "|local time|utc|time utc|timestamp utc|unix|unix time|epoch time|elapsed|elapsed time"
        "|time elapsed|seconds|sec|secs|ms|millis|frame time|pts|pts time|sample time|heure|temps"
        "|date heure|horodatage|zeit|uhrzeit|zeitstempel|datum zeit|hora|tiempo|fecha hora"
        "|fecha y hora|ora|tempo|orario|data ora|время",
        "date": "date|day|datum|fecha|data|jour|start date|дата",
        "onset": "onset|start|begin|start time|onset time|begin time|from|début|heure de début"
        "|beginn|anfang|startzeit|anfangszeit|inicio|hora de inicio|inizio|ora di inizio"
        "|ora inizio|开始时间",
        "end": "end|stop|end time|stop time|to|fin|heure de fin|ende|endzeit|hora de fin|final"
        "|hora de finalización|fine|ora di fine|ora fine|结束时间",
        "duration": "duration|dur|length|durée|dauer|duración|durata|持续时间",
        "label": "type|event|events|event type|event name|trial type|label|name|class|description"
        "|annotation|événement|ereignis|evento|tipo|typ|mark|marker|事件",
        "text": "text|original text",
        "stage": "stage|stages|sleep stage|sleep stages|hypnogram|sleep|stade|stade de sommeil"
        "|stadium|schlafstadium|fase|estadio|fase del sueño|stadio|stadio del sonno|wp stages"
        "|stage hum|stage ai",
        "epoch": "epoch|epoch number|epoch no|époque|epoche|época|epoca",
        "index": "index|row|frame|frame number|frame index|sample|no|nr|unnamed 0",
        "channel": "channel|location|signal|input|canal|kanal|canale",
        "value": "value",
        "confidence": "confidence",
        "scorer": "scoring|scorer",
        "beat": "beat|beats|beat time|beat times|heartbeat|heartbeats|r peak|r peaks|r time"
        "|r peak time",
    }
)
_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")


def split_unit(heading: str) -> tuple[str, str]:
    """`SpO2 (%)` is SpO2 in %."""
    match = _BRACKETED.search(heading)
    if match and match.start():
        return heading[: match.start()], match[1].strip()
    return heading, ""


@lru_cache(maxsize=4096)
def describe(heading: str) -> tuple[str, str]:
    """A heading's kind, or "" for a signal's, and the unit of time that it names."""
    name, unit = split_unit(heading)
    *stem, last = fold(name).split() or [""]
    if kind := _KINDS.get(squeeze(name)):
        return kind, unit.casefold() or (last if last in SECONDS else "")
    if last in SECONDS and (kind := _KINDS.get("".join(stem).removesuffix("in"))):
        return kind, last
    return "", ""
