"""The words that an anonymized night may hold, and its texts written anew from them."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from importers import POSITIONS, STAGES, Signal
from importers.reading.roles import role_of
from importers.sound.features import COLUMNS

DEVICES = (
    *("psg", "hsat", "hst", "pg", "polygraph", "video", "camera", "cam", "bed", "mat", "belt"),
    *("tag", "audio", "sound", "mic", "oximeter", "ring", "watch", "cpap", "ecg", "holter"),
    *("actigraph", "live", "source"),
)
_OF_SIGNALS = """
    abd abdo abdom abdomen abdominal acc accel acceleration activity air airflow angle apap audio
    axis bauch bcg bein belt bipap body breath breathing bvp cannula cells change changed chest
    chin cpap debit detection druck ecg eeg effort ekg elevation emg eog epap feature flow flusso
    fluss flux heart hr ipap kinn lage leak left leg legs light loc loudness mask menton motion
    movement nasal new opposed oral oronasal other oxygen pap pbs picture pleth pos position
    posture ppg pr pres press pression pressure ptaf ptt pulse quality rate ref res resp
    respiration respiratory rib ribcage right rip roc sat saturation schedule sec signal snore
    snoring stat status stim stimulation sum temp temperature therm thermal thermistor tho thor
    thoracic thorax tibial tidal tracheal volume wave waveform i ii iii l r x y z
    spo2 sao2 o2 co2 etco2 tcco2 mlii avr avl avf
"""
_WORDS = frozenset((*DEVICES, *_OF_SIGNALS.split()))
_ELECTRODE = re.compile(r"(?:fp|af|fc|ft|cp|tp|po|[fcpot])(?:[1-9]|10|z)|[ame][12]|v[1-6]")
_SEPARATORS = r"[ _/():.+-]+"
_SMALL_NUMBER = r"\d\d?"
_MOST_LETTERS = 1  # that stand alone; two could be initials
_SITES = (
    *("", "pressure", "thermal", "cpap", "thorax", "abdomen", "angle", "detection", "schedule"),
    *("opposed", "changed cells", "picture change", "other person"),
    *(f"sound {site}" for site, *_ in COLUMNS),
)
_LABELS = {  # each reads back as its role; any other role is its own label
    "flow:pressure": "Nasal pressure",
    "flow:thermal": "Thermal flow",
    "flow:cpap": "CPAP flow",
    "effort:thorax": "Thorax",
    "effort:abdomen": "Abdomen",
    "position:angle": "Pos angle",
    "spo2": "SpO2",
    "sound": "Loudness",
    "cpap_pressure": "CPAP pressure",
    "other": "Signal",
    **{role: role.upper() for role in ("ecg", "eeg", "eog", "emg")},
}
_UNITS = """
    V mV uV nV % bpm 1/min Hz s ms min deg degC degF g mg m/s2 cm mm cmH2O mmH2O mmHg hPa kPa Pa
    mbar L mL L/s L/min mL/s dB dBFS lux Ohm kOhm uS counts a.u. unknown
"""
_SPELLINGS = {unit.casefold(): unit for unit in _UNITS.split()} | {
    **dict.fromkeys(("°", "degree", "degrees"), "deg"),
    **dict.fromkeys(("/min", "beats/min"), "1/min"),
    **{"μv": "uV", "μs": "uS", "°c": "degC", "°f": "degF", "m/s²": "m/s2", "m/s^2": "m/s2"},
    **{"cmh20": "cmH2O", "cmh₂o": "cmH2O", "mmh20": "mmH2O", "percent": "%", "lpm": "L/min"},
    **{"au": "a.u.", "": ""},
}
_FILTER = re.compile(r"(?<!\w)(HP|LP|N) ?: ?(\d{1,4}(?:\.\d{1,4})?) ?(k?Hz|s)\b", re.IGNORECASE)
_ENDINGS = (
    *(".edf", ".bdf", ".rec", ".xml", ".rml", ".csv", ".tsv", ".txt", ".xlsx", ".xls", ".zip"),
    *(".gz", ".json", ".parquet", ".xdf", ".mp4", ".mkv", ".avi", ".mov", ".wav", ".flac", ".mp3"),
)


def is_harmless(text: str) -> bool:
    """Whether it is made of the vocabulary's words, with at most one small number."""
    tokens = list(filter(None, re.split(_SEPARATORS, text.casefold())))
    unknown = [t for t in tokens if t not in _WORDS and not _ELECTRODE.fullmatch(t)]
    numbered = (re.fullmatch(rf"([a-z]*){_SMALL_NUMBER}", token) for token in unknown)
    return (
        len(unknown) <= 1
        and all(found and found[1] in ("", *_WORDS) for found in numbered)
        and sum(len(token) == 1 and token.isalpha() for token in tokens) <= _MOST_LETTERS
    )


def site(signal: Signal) -> str:
    return signal.site if signal.site in _SITES else ""


def labels(signals: Sequence[Signal]) -> list[str]:
    """For the signals of one source, all different."""
    taken: list[str] = []
    for signal in signals:
        wanted = _label(signal)
        choices = (wanted, *(f"{wanted} {count}" for count in range(2, len(taken) + 2)))
        taken.append(next(choice for choice in choices if choice not in taken))
    return taken


def _label(signal: Signal) -> str:
    """The label itself; else its known words, if they still tell its role; else the role."""
    if signal.label and (is_harmless(signal.label) or signal.label == site(signal)):
        return signal.label
    words = re.split(r"[\s_,;]+", signal.label)
    known = " ".join(w for w in words if is_harmless(w) and re.search("[a-zA-Z]{2}|[A-Z]\\d", w))
    if known and is_harmless(known) and role_of(known) == role_of(signal.label):
        return known
    own = _LABELS.get(f"{signal.role}:{site(signal)}") or _LABELS.get(signal.role)
    return own or signal.role.replace("_", " ").capitalize()


def unit(text: str) -> str:
    folded = re.sub(r"\s", "", text.casefold())
    return _SPELLINGS.get(folded, "dB" if folded.startswith("db") else "unknown")


def prefilter(text: str) -> str:
    """The high-pass, low-pass and notch filters, where they are stated as EDF+ has them."""
    found = {kind.upper(): (value, unit) for kind, value, unit in _FILTER.findall(text)}
    return " ".join(
        f"{kind}:{float(value):g}{unit.lower().replace('hz', 'Hz')}"
        for kind, (value, unit) in found.items()
    )


def codes(signal: Signal) -> dict[float, str]:
    known = (*POSITIONS, *STAGES, "on", "off")
    return {code: w if w in known else f"code {code:g}" for code, w in signal.codes.items()}


def cue(text: str) -> str:
    """The names of cues are sleep-fusion's own, but for a site in brackets."""
    name, _, where = text.removesuffix(")").partition(" (")
    return text if where in (*_SITES, "airflow", "effort", "bed") else name


def ending(file_name: str) -> str:
    return next((known for known in _ENDINGS if file_name.lower().endswith(known)), "")


def word_of(name: str, known: Collection[str] = DEVICES) -> str:
    """The last of the known words in a name: hsat, of smith_hsat."""
    words = re.findall(r"[^\W\d_]+", name.casefold())
    return next((word for word in reversed(words) if word in known), "")
