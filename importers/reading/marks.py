"""A technician's marks that divide a night: the lights, the analysis, and airway pressure."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from typing import Literal

Mark = Literal[
    "lights off",
    "lights on",
    "therapy start",
    "therapy end",
    "analysis start",
    "analysis end",
    "excluded",
]

_LIGHTS = r"(?:lights?|licht|lumieres?|luces|luz|luci|luce)"
_DARK = r"(?:off|out|aus|uit|eteintes?|apagadas?|spent[ae])"
_LIT = r"(?:on|an|ein|aan|allumees?|encendidas?|acces[ae])"
_MACHINE = r"(?:n?cpap|apap|b(?:i ?)?pap|auto ?c?pap|x?pap|[ie]pap|asv|niv|bi ?level|ppc)"
_TREATMENT = r"(?:titration|titrierung|titulacion|titolazione|therapy|therapie|treatment)"
_THERAPY = rf"(?:{_MACHINE}(?: {_TREATMENT})?|{_TREATMENT}|split ?night)"
_BEGINS = (
    r"(?:on|an|ein|start(?:s|ed|ing)?|begins?|began|begun|beginn|initiated|applied|debut|inicio"
    r"|inizio)"
)
_ENDS = r"(?:off|aus|stop(?:s|ped)?|end(?:s|ed)?|ende|removed|discontinued|fin|fine|arret)"
_OF = r"(?:of |de |de la |della |der )?"
_LINK = r"(?:(?:pressure|press|druck|set|increased|decreased|to|at|auf) )*"
_SETTING = rf"{_LINK}0?(?:[3-9]|[12]\d|30)(?: ?cm ?h2o|\b).*"  # no machine gives under 3 cmH2O
_ANALYSIS = r"(?:(?:l )?anal[yi][sz]\w+|evaluation|auswertungs?|scoring)(?: period| time)?"
_WHO = r"(?:(?:pt|patient) )?"
_RULES: tuple[tuple[Mark, str], ...] = (
    ("lights off", rf"{_LIGHTS} ?{_DARK}(?: .*)?|extinction des lumieres"),
    ("lights on", rf"{_LIGHTS} ?{_LIT}(?: .*)?|allumage des lumieres"),
    ("lights off", r"beginning of time in bed(?: .*)?"),
    ("lights on", r"end of time in bed(?: .*)?"),
    ("analysis start", rf"{_ANALYSIS} ?{_BEGINS}|{_BEGINS} {_OF}{_ANALYSIS}"),
    ("analysis end", rf"{_ANALYSIS} ?{_ENDS}|{_ENDS} {_OF}{_ANALYSIS}"),
    ("excluded", rf"(?:{_ANALYSIS} )?exclu(?:ded?|sion)(?: time| period| from {_ANALYSIS})?"),
    ("therapy end", rf"{_THERAPY} ?{_ENDS}|{_ENDS} {_OF}{_THERAPY}"),
    ("therapy start", rf"{_THERAPY} ?{_BEGINS}(?: {_SETTING})?"),
    ("therapy start", rf"{_WHO}(?:{_BEGINS}(?: on)?|placed on) {_OF}{_THERAPY}(?: {_SETTING})?"),
    ("therapy start", rf"{_MACHINE} ?{_SETTING}"),
)


@lru_cache(maxsize=4096)
def mark_of(text: str) -> Mark | None:
    """What an annotation marks. A pressure setting, such as "CPAP 6", shows that therapy runs."""
    bare = unicodedata.normalize("NFKD", text.casefold()).encode("ascii", "ignore").decode()
    words = " ".join(re.findall(r"[a-z0-9]+", bare))
    return next((mark for mark, rule in _RULES if re.fullmatch(rule, words)), None)
