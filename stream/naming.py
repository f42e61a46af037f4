"""What devices call their channels, units and markers, reduced to one spelling."""

import re
import unicodedata
from typing import Literal

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "01": "O1", "02": "O2"}
_PREFIX = re.compile(r"^(EEG|POL)[\s_:.-]*(?=[A-Z])")
_REFERENCE = re.compile(r"[\s_:-]+(REF|LE|AR|AVG|AVE|CAR)\d?$")
_TRIGGER = re.compile(
    r"((dig|digital|event|stim|stimulus|ttl)[\s_-]*)?"
    r"(markers?|d?trig(ger)?s?|trg|status|stim?(ul(us|i))?|events?)"
    r"([\s_-]*(channel|code|id|type|value))?[\s_-]*\d*"
)
_NOT_EEG = re.compile(
    r"ecg|ekg|eog|emg|(?<![a-z])(aux(iliary)?|acc(el(erometer|eration)?)?[xyz]?|gyro?(scope)?[xyz]?"
    r"|[xyz]_dir|counter|index|packet|package|battery|(date)?time(stamp)?s?|ppg|pleth?"
    r"|resp(iration)?|spo2|sao2|pulse|temp(erature)?|gsr|eda|photic|vns|loc|roc|digital|analog"
    r"|validation|not used|annotations?|erg|ergo|chin|snore|airflow|impedance|quality"
    r"|interpolated|cq)(?![a-z])"
)
_NOT_EEG_ALONE = re.compile(
    r"[-.]+\d*|(pol )?dc ?\d+|unnamed: 0|other( ?\d+)?|sample([\s_-]*(no|nr|num|number|id|count))?"
    r"|n|idx|count|row|frame|id|date|epoch|trial|run|session|subject|patient|labels?|class"
    r"|notes?|comments?|remarks?|elements"
)
_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "μ": 1.0, "micro": 1.0, "mu": 1.0}
_PREFIXES |= {"n": 1e-3, "nano": 1e-3}
_BRAINVISION = re.compile(r"(?:Stimulus/|Comment/)?S (\d+)|Stimulus/S(\d+)", re.IGNORECASE)
_BRAINVISION_TYPE = re.compile(r"^(?:Stimulus/|Comment/|Response/(?=R\s*\d))\s*(?=\S)")
_BLANKS = re.compile(r"[\s\x00-\x1f\x7f-\x9f]+")
_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?")


def channel_key(label: str) -> str:
    """Reduce a channel's label to what identifies it: ``EEG T3-Ref`` and ``t7`` give ``T7``."""
    text = _REFERENCE.sub("", _PREFIX.sub("", label.strip().upper()))
    parts = (part.strip(" .") for part in text.split("-"))
    return "-".join(_OLD_NAMES.get(part, part) for part in parts)


def channel_role(label: str) -> Literal["eeg", "trigger", "other"]:
    """Judge from its label alone what a channel carries."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", label.strip()).lower()
    if _TRIGGER.fullmatch(text):
        return "trigger"
    return "other" if _NOT_EEG.search(text) or _NOT_EEG_ALONE.fullmatch(text) else "eeg"


def microvolts_per(unit: str) -> float | None:
    """Return the microvolts in one ``unit``, or None if it is no unit of voltage.

    MNE-LSL states a unit as a power of ten of volts, so ``-6`` is a microvolt.
    """
    text = unicodedata.normalize("NFKC", unit).lower().replace("âμ", "μ")
    text = text.replace("ƒê", "μ")  # the Shift JIS bytes, read as Windows-1252
    if text.strip() in ("0", "-3", "-6", "-9"):
        return float(10.0 ** (int(text) + 6))
    match = re.fullmatch(r"(.*?)v(olts?)?", re.sub(r"[\s_()\[\]-]", "", text))
    return _PREFIXES.get(match[1]) if match else None


def marker_text(marker: str | float) -> str:
    """Spell a marker one way: ``2``, ``2.0``, ``"2"`` and ``Stimulus/S  2`` all give ``"2"``.

    The result is one line, with no tab or other control character.
    """
    text = _BLANKS.sub(" ", unicodedata.normalize("NFC", str(marker))).strip()
    if match := _BRAINVISION.fullmatch(text):
        text = match[1] or match[2]
    text = _BRAINVISION_TYPE.sub("", text)
    if _NUMBER.fullmatch(text) and not text.partition(".")[2].strip("0") and len(text) < 40:
        return str(int(text.partition(".")[0]))
    return text


def marker_key(marker: str | float) -> str:
    """Reduce a marker or label to what identifies it, whatever its letter case."""
    text = marker_text(unicodedata.normalize("NFKC", str(marker)))
    return re.sub(r"(?<=\w)\.$", "", text).casefold()
