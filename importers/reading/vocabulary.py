"""One vocabulary for stages, positions and events, in several languages.

A label is understood only if every word of it is known, so "apnea alarm" is no apnea.
"""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

from importers.model.scoring import EVENT_TYPES, POSITIONS, STAGES
from importers.reading.marks import mark_of

MEANINGS = (*EVENT_TYPES, *STAGES, *POSITIONS)


def fold(text: str) -> str:
    """Lower-case words without accents or punctuation: `Micro-éveil` is `micro eveil`."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+|\?", bare))


def by_spelling(spellings: dict[str, str]) -> dict[str, str]:
    """Invert {meaning: "one|another"}; the keys are folded and have no spaces."""
    return {squeeze(one): name for name, many in spellings.items() for one in many.split("|")}


def squeeze(text: str) -> str:
    return fold(text).replace(" ", "")


_STAGE_PREFIX = re.compile(
    r"(?:sleep|schlaf)?(?:stage|stade|stadium|stadio|estadio|fase|стадия)|sleep"
)
_STAGES = by_spelling(
    {
        "W": "w|wk|wake|awake|wakefulness|s0|éveil|veille|wach|vigilia|despierto|veglia|sveglio"
        "|wakker|бодрствование|清醒|覚醒|각성",
        "N1": "n1|nrem1|nonrem1|s1",
        "N2": "n2|nrem2|nonrem2|s2",
        "N3": "n3|n4|nrem3|nrem4|nonrem3|nonrem4|s3|s4|sws|deep|deep sleep|d. sleep|tiefschlaf"
        "|sommeil profond|sueño profundo|sonno profondo|глубокий сон|深睡|asleep deep",
        "R": "r|rem|rem sleep|sommeil paradoxal|sueño rem|sonno rem|rem-schlaf|mor"
        "|быстрый сон|快速眼动|asleep rem",
        "sleep": "sleep|asleep|nrem|nonrem|light sleep|l. sleep|sommeil|sommeil léger|schlaf"
        "|leichtschlaf|sueño|sueño ligero|sonno|sonno leggero|сон|легкий сон|浅睡"
        "|asleep core|asleep unspecified",
        "unscored": "?|unscored|not scored|unstaged|movement time|mt|non scoré|nicht bewertet"
        "|sin clasificar|non classificato|unknown stage|no stage",
    }
)
_NUMBERED_STAGES = {"0": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3"}
_AMONG_STAGES = by_spelling(
    {
        "sleep": "light|core|s",
        "unscored": "a|u|m|l|ns|n/a|unknown|art|artefact|artifact|artefakt|artefatto|artefacto"
        "|movement|mouvement|bewegung|movimiento|movimento|disconnected",
    }
)

_POSITION_WORDS = re.compile(
    r"\b(?:body|position|posicion|posizione|pos|korperlage|lage|side|lateral|laterale|cote|lado"
    r"|lato|fianco|decubito|decubitus)\b"
)
_POSITIONS = by_spelling(
    {
        "supine": "supine|back|dos|dorsal|rücken|rückenlage|supino|supina|boca arriba"
        "|на спине|仰卧",
        "left": "left|gauche|links|linke seite|izquierda|izquierdo|sinistra|sinistro"
        "|на левом боку|左侧卧",
        "right": "right|droite|droit|rechts|rechte seite|derecha|derecho|destra|destro"
        "|на правом боку|右侧卧",
        "prone": "prone|front|ventre|ventral|bauch|bauchlage|prono|prona|boca abajo|на животе|俯卧",
        "upright": "upright|up|sitting|standing|debout|assis|aufrecht|de pie|sentado|in piedi"
        "|eretta|seduto",
    }
)
_AMONG_POSITIONS = by_spelling(
    {"left": "l", "right": "r", "unknown": "unknown|n/a|?|inconnue|unbekannt|desconocida"}
)

_EVENT_WORDS = by_spelling(
    {
        "apnea": "apnea|apnoea|apnée|apnoe|apneas|apnoeas|apnées|apnoen|apneu|apneia|апноэ"
        "|呼吸暂停|呼吸暫停|呼吸中止|無呼吸|무호흡",
        "hypopnea": "hypopnea|hypopnoea|hypopnée|hypopnoe|hipopnea|ipopnea|hyp|hypopneas|低通气"
        "|hypopnoeas|hypopnées|hypopnoen|hipopneas|ipopnee|hypopneu|hipopneia|гипопноэ"
        "|低通氣|低呼吸|저호흡|hypo",
        "obstructive": "obstructive|obstruktiv|obstruktive|obstructiva|ostruttiva|obs|obst|阻塞性"
        "|obstr|obstructives|obstructivas|ostruttive|obstructieve|obstrutiva"
        "|обструктивное|обструктивная|阻塞型|閉塞性|閉塞型|폐쇄성|ob",
        "central": "central|centrale|zentral|zentrale|中枢性|centr|zentr|centrales|centrali"
        "|центральное|центральная|中枢型|中樞性|중추성|cen|cent|cnt",
        "mixed": "mixed|mixte|gemischt|gemischte|mixta|mista|混合性|gem|mixtes|mixtas|miste"
        "|gemengde|смешанное|смешанная|混合型|혼합성|mix|mx",
        "": "sleep|resp|respiratory|event|unclassified|unspecified|undefined|сна|睡眠|수면",
    }
)
_EVENTS = by_spelling(
    {
        "obstructive_apnea": "oa|osa|apnea-o",
        "central_apnea": "ca|csa|apnea-c|clear airway",
        "mixed_apnea": "msa|apnea-m",
        "apnea": "ua",
        "hypopnea": "h|oh|ch|mh|hyp-o|hyp-c|hyp-m",
        "rera": "rera|resp-rera|respiratory effort related arousal|merler",
        "desaturation": "desat|desaturation|spo2 desaturation|relative desaturation|desaturazione"
        "|oxygen desaturation|o2 desaturation|desaturación|entsättigung|desättigung|spo2 desat"
        "|absolute desaturation|desaturación de oxígeno|sauerstoffentsättigung"
        "|desaturatie|dessaturação|десатурация|氧减|血氧下降|酸素飽和度低下",
        "arousal": "micro-éveil|microarousal|microdespertar|microrisveglio|weckreaktion"
        "|micro-réveil|micro-éveil respiratoire|микропробуждение|активация|微觉醒",
        "snore": "snore|snoring|single snore|ronflement|schnarchen|ronquido|russamento|храп|鼾声"
        "|打鼾|いびき|코골이",
        "movement": "movement|body movement|mouvement|bewegung|movimiento|movimento|lm|mj|plm"
        "|plm-lm|plms|leg movement|limb movement|periodic leg movement|beinbewegung"
        "|движение|腿动",
        "other": "other|lights off|lights on|lights out|recording starts|recording ends"
        "|record start|start recording|stop recording|end recording"
        "|notification|avertissement|warning|comment|licht aus|licht an|body event|pb event"
        "|periodic breathing|cheyne stokes respiration|csr start|csr end|heart rate rise"
        "|periodic respiration|flow limitation|cheyne stokes|cheyne stokes breathing|csr"
        "|snore train|snoring train|hypoventilation|respiratory paradox|paradoxical breathing"
        "|tachycardia|bradycardia|large leak|normal|normal breathing|no event|none|in bed",
    }
)
_ARTIFACT = re.compile(
    r"\b(?:art[ie]fa[ck]t[os]?|artefatto)\b|^channel ?fail$|^(?:bad|invalid) (?:s[ap]o2|flow)$"
)
_AROUSAL = re.compile(r"^arousal\b|^(?:\w+ ){1,2}arousal$")
_SNORE = re.compile(r"\b(?:snor(?:e|es|ing)|ronflements?|schnarch\w*|ronquidos?|russamento)\b")
_LIMB = re.compile(r"^(?:plms?|lm|(?:periodic |isolated )?(?:leg|limb) movements?)(?: \w+)?$")
_NEGATION = re.compile(r"\b(?:no|not|non|without|possible|index|alarm|sensor)\b")
_UNSPACED = re.compile(r"(?<=[性型])|(?<=睡眠)")  # where a word ends in Chinese and Japanese
# Natus writes a family, a length and then the event.
_WITH_DURATION = re.compile(r"(.+?) - Dur: ([^-]*)(?:- ([^-]*)|$)", re.IGNORECASE)
_QUALIFIER = re.compile(
    r"\((?:left|right|auto|manual|aasm|asda|\d+ ?%|)\)|\b[34] ?%", re.IGNORECASE
)


@lru_cache(maxsize=4096)
def meaning(text: str, kind: str = "") -> str | None:
    """The stage, position or event type that a label names; None if it is not known.

    `kind` is "stage" or "position" where the label is known to be one. A bare number names
    nothing: makers number both differently.
    """
    if kind == "stage":
        return _stage(text) or _AMONG_STAGES.get(squeeze(text))
    if kind == "position":
        return _position(text, known=True)
    return _stage(text) or _event(text) or _position(text, known=False)


def length_in(text: str) -> float:
    """The seconds that a label states of itself; 0 if none."""
    stated = re.search(r"\bdur(?:ation)?\b\W*(\d+(?:[.,]\d+)?) ?s(?:ec\w*)?\b", text, re.IGNORECASE)
    return float(stated[1].replace(",", ".")) if stated else 0.0


def _stage(text: str) -> str | None:
    key = squeeze(text).removeprefix("hkcategoryvaluesleepanalysis")  # Apple Health's
    if key in _STAGES:
        return _STAGES[key]
    if prefix := _STAGE_PREFIX.match(key):
        rest = key[prefix.end() :]
        rest = rest if rest in _STAGES else rest.removesuffix("sleep")
        return _STAGES.get(rest) or _NUMBERED_STAGES.get(rest) or _AMONG_STAGES.get(rest)
    return None


def _position(text: str, *, known: bool) -> str | None:
    rest, named = _POSITION_WORDS.subn("", fold(text))
    key = rest.replace(" ", "")
    return _POSITIONS.get(key) or (_AMONG_POSITIONS.get(key) if known or named else None)


def _event(text: str) -> str | None:
    if not text.isascii() and len(squeeze(text)) < len(text) / 3:
        return None  # garbled, with a letter or two left by chance
    if natus := _WITH_DURATION.match(text):
        return _event(natus[1]) or _event(natus[3] or "")
    words = fold(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", _QUALIFIER.sub("", text)))
    if found := _EVENTS.get(words.replace(" ", "")) or _breathing(words):
        return found
    if mark_of(text):
        return "other"
    if _NEGATION.search(words):
        return None
    if _ARTIFACT.search(words):
        return "artifact"
    if _AROUSAL.search(words):
        return "rera" if "rera" in words.split() else "arousal"
    if _SNORE.search(words):
        return "snore"
    return "movement" if _LIMB.search(words) else None


def _breathing(words: str) -> str | None:
    """An apnea or hypopnea, its words in any order: `A. Mixte`, `APNEA-CENTRAL`, `Ipopnea`."""
    words = re.sub(r"^h (?=\w)", "hypopnea ", re.sub(r"^a (?=\w)", "apnea ", words))
    words = re.sub(r"(obstructive|central|mixed)(?=apn|hyp)", r"\1 ", words)
    senses = {_EVENT_WORDS.get(word, "?") for word in _UNSPACED.sub(" ", words).split()} - {""}
    kinds = senses & {"obstructive", "central", "mixed"}
    if senses - kinds == {"hypopnea"}:
        return "hypopnea"
    if senses - kinds == {"apnea"} and len(kinds) <= 1:
        return "_".join([*kinds, "apnea"])
    return "apnea" if senses - kinds == {"apnea", "hypopnea"} else None
