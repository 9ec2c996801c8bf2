"""What a column is, by its heading, in several languages."""

from __future__ import annotations

import re
from functools import lru_cache

from importers.reading.vocabulary import by_spelling, fold, squeeze

SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs"), 1e-6),
    "ns": 1e-9,
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std"), 3600.0),
}
_KINDS = by_spelling(
    {
        "time": "time|t|timestamp|datetime|date time|date and time|clock|clock time|time of day"
        "|local time|utc|time utc|timestamp utc|unix|unix time|epoch time|elapsed|elapsed time"
        "|time elapsed|seconds|sec|secs|ms|millis|frame time|pts|pts time|sample time|heure|temps"
        "|date heure|horodatage|zeit|uhrzeit|zeitstempel|datum zeit|hora|tiempo|fecha hora"
        "|fecha y hora|ora|tempo|orario|data ora|время"
        "|tijd|时间|時間|時刻|시간|phone timestamp",
        "date": "date|day|datum|fecha|data|jour|start date|дата|日期|日付|날짜",
        "onset": "onset|start|begin|start time|onset time|begin time|from|début|heure de début"
        "|beginn|anfang|startzeit|anfangszeit|inicio|hora de inicio|inizio|ora di inizio"
        "|ora inizio|开始时间"
        "|начало|время начала|開始時刻|開始時間|시작 시간|starttijd|begintijd",
        "end": "end|stop|end time|stop time|to|fin|heure de fin|ende|endzeit|hora de fin|final"
        "|hora de finalización|fine|ora di fine|ora fine|结束时间"
        "|конец|окончание|время окончания|終了時刻|結束時間|종료 시간|eindtijd",
        "duration": "duration|dur|length|durée|dauer|duración|durata|持续时间"
        "|持續時間|持続時間|지속 시간|длительность"
        "|продолжительность|duur|duração",
        "label": "type|event|events|event type|event name|trial type|label|name|class|description"
        "|annotation|événement|ereignis|evento|tipo|typ|mark|marker|事件"
        "|событие|тип|类型|事件类型|イベント|이벤트|gebeurtenis",
        "text": "text|original text",
        "stage": "stage|stages|sleep stage|sleep stages|hypnogram|sleep|stade|stade de sommeil"
        "|stadium|schlafstadium|fase|estadio|fase del sueño|stadio|stadio del sonno|wp stages"
        "|stage hum|stage ai|sleep or awake?|стадия|стадия сна|睡眠分期|睡眠阶段|睡眠段階"
        "|수면 단계|slaapstadium",
        "epoch": "epoch|epoch number|epoch no|époque|epoche|época|epoca|эпоха",
        "index": "index|row|frame|frame number|frame index|frame idx|frame no|sample"
        "|sample index|sample number|counter|no|nr|line|unnamed 0",
        "channel": "channel|location|signal|input|canal|kanal|canale",
        "value": "value",
        "confidence": "confidence",
        "scorer": "scoring|scorer",
        "leading": "leading",
        "zone": "time zone|tz|utc offset|zeitzone",
        "beat": "beat|beats|beat time|beat times|heartbeat|heartbeats|r peak|r peaks|r time"
        "|r peak time",
    }
)
_TELLING = ("duration", "end", "onset", "time", "stage", "label")  # the most telling first
_SHORTEST_WORD = 2  # "t" and "to" tell nothing within a longer heading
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


def mentioned(heading: str) -> str:
    """The kind that one word of a longer heading names, as in `Event Duration`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", split_unit(heading)[0])
    words = [word for word in fold(spaced).split() if len(word) > _SHORTEST_WORD]
    kinds = {_KINDS.get(word) for word in words}
    return "" if "epoch" in kinds else next((kind for kind in _TELLING if kind in kinds), "")


def time_unit(heading: str) -> str:
    """The unit of time that any heading names."""
    name, unit = split_unit(heading)
    last = "".join(fold(name).split()[-1:])
    return unit.casefold() or (last if last in SECONDS else "")
