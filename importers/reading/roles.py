"""What a channel measures, from its label or from what the user says."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast, get_args

from importers.model.errors import InputError
from importers.model.recording import Hints
from importers.model.scoring import POSITIONS, Event
from importers.model.signal import Role, Signal
from importers.reading.part import listing
from importers.reading.vocabulary import fold, meaning

ROLES: tuple[str, ...] = get_args(Role)
WAVEFORM_HZ = 25.0  # slower than this, a channel cannot hold a snore or a pulse wave
SPO2_RANGE = (25.0, 100.5)  # devices write 0, -1, 127 or 255 when the probe is off
PULSE_RANGE = (20.0, 254.0)  # and here 0, -1, 255 or 511

LEVEL_ROLES = ("spo2", "pulse", "position", "cpap_pressure")  # whatever a file says, no volts

_PROBE_S = 60
_ELECTRODE = r"(?:fp|af|fc|cp|po|[fcpot])(?:\d{1,2}|z)"
_PAP = r"(?:(?:[acievx]|bi)?pap|ppc)"
_FLOW = r"(?:flow|debit|fluss?o?|flujo)"
_PRESSURE = r"(?:pres\w*|druck)"
_RULES = [
    (re.compile(pattern), role)
    for pattern, role in (
        (
            r"\bimp(?:ed\w*)?\b|^inductance|batter|voltage|\bstat(?:us)?\b|remind|exclude|\bphase"
            r"|\boff(?:set)?$|[o0]2 ?sta|(?:puls\w*|pleth|ppg|hr|flow|\brd|signal) ?qual|likelihood"
            r"|confidence|visibility|valid(?:ity)?$|^eeg (?:press|spare)"
            r"|flow ?lim|flatten|(?:resp|breath)\w* ?(?:rate|freq)|leak|\bptt\b|\bpwa\b"
            r"|pat amp|transit|\bhrv\b|co2|desat|alarm|alert|\bflag|interval|напоминан|тревог"
            r"|(?:resp|breath)\w* (?:per min|bpm|rpm)|atemfreq|frequen\w* resp|дыхания в мин"
            r"|частота дыхания|呼吸[率频]|inclinometer|\bgyr",
            "other",
        ),
        (
            rf"\b(?:{_PAP}|c|mask) ?(?:pt )?{_FLOW}|{_FLOW} ?{_PAP}\b|^(?:flow 40ms|c ?flo)$",
            "flow:cpap",
        ),
        (
            rf"\b(?:{_PAP}|c|mask\w*?|epr|therapy) ?{_PRESSURE}|{_PRESSURE} (?:{_PAP}|mas[kq])"
            rf"|^(?:{_PAP} )?{_PAP}$|^press (?:40ms|2s)$",
            "cpap_pressure",
        ),
        (r"posture change", "posture_change"),
        (r"(?:sp|sa) ?[o0]2.*quality|quality.*(?:sp|sa) ?[o0]2", "other"),
        (r"\bquality\b", "quality"),
        (r"^live detection$", "stimulation:detection"),
        (r"^stim schedule$", "stimulation:schedule"),
        (r"\bstimulat", "stimulation"),
        (r"ple?th|\bppg\b|\bbvp\b|pulse ?wave|\bpat\b|pulswelle", "pleth"),
        (
            r"(?:sp|sa) ?[o0]2|\bo?sat\b|satura|sattigung|oxygen|\bo2 ?sat|sauerstoff"
            r"|ox[yi]gen|ossigeno|^so2$|^(?:o2 )?(?:masimo|nonin|nellcor)(?: o2)?$"
            r"|кислород|сатурац|血氧|酸素",
            "spo2",
        ),
        (
            r"\b(?:puls\w*|pouls|d?hr|h r|pr|hrate|bpm|herzfrequenz)\b|heart ?rate|cardia[cq]"
            r"|hartslag|пульс|\bчсс\b|脉率|心率|脈拍|心拍",
            "pulse",
        ),
        (r"\be[ck]g|^(?:mlii|mcl\d|v[1-6]|i{2,3}|av[rlf])$|экг|心电", "ecg"),
        (r"\beog|\b[lr]eog|\b(?:[lr]oc|e[12])(?:\b|[am][12])|(?:left|right) ?eye", "eog"),
        (
            r"emg|chin|\b(?:[lr]|left|right)?leg|\bbein|jambe|pierna|gamba|tibial"
            r"|^[lr] ?at\d?\b|\b(?:[lr] ?)?arm(?:s|\b|[lr12]\b)|masset|menton|\bkinn|^[12] [f2]$",
            "emg",
        ),
        (r"pos\w* ?angle", "position:angle"),
        (
            r"\b(?:h|b|body|man)?pos(?:ition|icion|izione|ture|sensor)?\b|^body$|lage\b|体位",
            "position",
        ),
        (r"\bacc(?:el\w*)? ?[xyz]?\b(?! ?counts?)|\b[xyz] axis|gravity", "acceleration"),
        (
            r"activi|aktivit|attivit|actigra|mo[u]?vement|movim|motion|bewegung|\bhmov"
            r"|\benmo|^axis ?[123]$|vector ?magnitude|^(?:vm|svm|pim\w?|zcm\w?|mims|acc counts?)$"
            r"|движени|активност|体动|体動",
            "movement",
        ),
        (r"loudness|audio volume|volume audio|(?:sound|noise) ?(?:level|env)|\bdba?\b", "sound"),
        (
            r"snor|ronfl|schnarch|ronqui|russ|\bmic(?:ro\w*)?\b|trache|\bsound\b|\baudio\b"
            r"|храп|鼾",
            "snore",
        ),
        (r"\b(?:rip|x) ?flow", "flow"),
        (r"\bther(?:m\w*)?\b|oro ?nasal|\bflow th\b|\bt ?flow|new ?air|^resp n$", "flow:thermal"),
        (r"^(?:n(?:as)? ?press?|pres)$|\bcan ?flow", "flow:pressure"),
        (r"nasal|can+ul|\bnasale?\b|\bptaf\b|\bn?pres\w* flow|\bp ?flow|lunette", "flow:pressure"),
        (r"flow|^naf\b|\bdebit\b|\bflux\b|flusso|flujo|fluss|поток|气流", "flow"),
        (
            r"\btho(?:r\w*)?\b|chest|\brib ?cage|\btora[xc]|brust|\bthx\b|^resp c$|груд|胸",
            "effort:thorax",
        ),
        (r"\babd|\baddom|bauch|belly|^resp a$|живот|брюш|腹", "effort:abdomen"),
        (r"effort|\brsp\b|\bsum(?:me)?\b|breath|\bresp(?:irat\w*)?\b|atmung|\brip\b", "effort"),
        (r"\bpbs ?\d*\b|\bbcg\b|\bbed\b|\bmat ?\d+\b|mattress", "bed"),
        (rf"(?:^|\s){_ELECTRODE}(?:\b|[am][12])|^[am][12](?: ?(?:[am][12]|ref))?$", "eeg"),
        (r"\beeg|ээг|脑电", "eeg"),  # last, since some write it before every label
    )
]


def role_of(label: str) -> str:
    """The "role" or "role:site" that a label suggests."""
    words = fold(label)
    return next((role for pattern, role in _RULES if pattern.search(words)), "other")


def spoiled_role(event: Event) -> str:
    """The role of the signal that an artefact was marked on, by its words or its channel."""
    roles = (role_of(text).partition(":")[0] for text in (event.text, event.channel))
    known = (role for role in roles if role in ("spo2", "flow"))
    return next(known, "") if event.type == "artifact" else ""


def with_role(signal: Signal, text: str) -> Signal:
    """For a format that says what a channel is. `text` is "role" or "role:site"."""
    role, _, site = text.partition(":")
    return replace(signal, role=cast(Role, role), site=site)


def assign(signals: Sequence[Signal], hints: Hints, path: Path) -> list[Signal]:
    """Give each signal its role, the range of its real readings, and the user's codes."""
    stated = {label.casefold(): role for label, role in hints.roles.items()}
    labels = {fold(signal.label) for signal in signals}
    result = []
    for signal in signals:
        text = stated.get(signal.label.casefold()) or _recognise(signal, labels)
        role, _, site = text.partition(":")
        if role not in ROLES:
            cause = f"'{text}', given for channel '{signal.label}', is not a role"
            raise InputError(path, cause, f"Use one of: {', '.join(ROLES)}.")
        signal = _limit(with_role(signal, text))
        if role == "position" and site != "angle" and hints.position_codes:
            signal = replace(signal, codes=_position_codes(hints.position_codes, path))
        result.append(signal)
    return result


def _recognise(signal: Signal, labels: set[str]) -> str:
    if signal.role != "other":
        return f"{signal.role}:{signal.site}"
    words, unit = fold(signal.label), signal.unit.casefold()
    if words.endswith(" cal") and words.removesuffix(" cal") in labels:
        return "other"  # Nox's calibrated copy of a belt
    role = role_of(signal.label)
    if role == "snore" and (signal.rate_hz < WAVEFORM_HZ or unit.startswith("db")):
        return "sound"
    if role == "pulse" and signal.rate_hz >= WAVEFORM_HZ and _swings(signal):
        return "pleth"
    if role == "position" and unit in ("°", "deg", "degree", "degrees"):
        return "position:angle"
    if role == "flow" and "therm" in signal.notes.get("transducer", "").casefold():
        return "flow:thermal"
    return role


def _swings(signal: Signal) -> bool:
    """Whether a channel called "pulse" is a waveform rather than a rate."""
    unit = signal.unit.casefold()
    if "bpm" in unit or "min" in unit:
        return False
    below_zero = signal.calibration is not None and signal.calibration.physical_min < 0
    if signal.calibration is None and len(signal.samples):
        below_zero = bool((signal.samples[: round(signal.rate_hz * _PROBE_S)] < -1).any())
    return unit.endswith("v") or below_zero


def _limit(signal: Signal) -> Signal:
    if signal.role == "pulse":
        return replace(signal, valid_range=PULSE_RANGE)
    if signal.role != "spo2":
        return signal
    scale = signal.calibration
    if scale and 0 < scale.physical_max <= 1.5:  # a fraction, where all others have per cent
        scale = replace(
            scale, physical_min=scale.physical_min * 100, physical_max=scale.physical_max * 100
        )
        signal = replace(signal, calibration=scale, unit="%")
    return replace(signal, valid_range=SPO2_RANGE)


def _position_codes(codes: Mapping[float, str], path: Path) -> dict[float, str]:
    known = {float(code): meaning(word, "position") for code, word in codes.items()}
    if wrong := [word for word in codes.values() if not meaning(word, "position")]:
        cause = f"the position codes name {listing(wrong)}, which is not a position"
        raise InputError(path, cause, f"Use: {', '.join(POSITIONS)}.")
    return {code: position for code, position in known.items() if position}


def with_codes(signal: Signal, codes: Mapping[str, Mapping[float, str]]) -> Signal:
    """Add what a scoring file says that a channel's values mean, unless that is known."""
    words = next((v for label, v in codes.items() if fold(label) == fold(signal.label)), None)
    if not words or signal.codes:
        return signal
    if signal.role == "position":
        words = {code: meaning(word, "position") or "unknown" for code, word in words.items()}
    return replace(signal, codes=words)
