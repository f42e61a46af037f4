"""What devices call their channels, units and markers, reduced to one spelling."""

import re
import unicodedata
from typing import Literal

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "01": "O1", "02": "O2"}
_PREFIX = re.compile(r"^(EEG|POL)[\s_:.-]*(?=[A-Z])")
_REFERENCE = re.compile(r"[\s_:-]+(REF|LE|AR|AVG|AVE|CAR)\d?$")
_TRIGGER = re.compile(
    r"(markers?|trig(ger)?s?|trg|status|stim?(ulus)?|events?)([\s_-]*(channel|code|id))?[\s_-]*\d*"
)
_NOT_EEG = re.compile(
    r"(?<![a-z])(ecg|ekg|[hvlr]?eog[hvlr]?|emg|aux|acc(el(erometer)?)?[xyz]?|gyro(scope)?[xyz]?"
    r"|counter|index|packet|package|battery|time(stamp)?s?|ppg|pleth|resp(iration)?|spo2|sao2"
    r"|pulse|temp(erature)?|gsr|eda|photic|vns|loc|roc|digital|analog|validation|not used"
    r"|annotations)(?![a-z])"
)
_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "μ": 1.0, "micro": 1.0, "mu": 1.0}
_PREFIXES |= {"n": 1e-3, "nano": 1e-3}
_BRAINVISION = re.compile(r"(?:Stimulus/)?S\s+(\d+)|Stimulus/S(\d+)")
_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?")


def channel_key(label: str) -> str:
    """Reduce a channel's label to what identifies it: ``EEG T3-Ref`` and ``t7`` give ``T7``."""
    text = _REFERENCE.sub("", _PREFIX.sub("", label.strip().upper()))
    parts = (part.strip(" .") for part in text.split("-"))
    return "-".join(_OLD_NAMES.get(part, part) for part in parts)


def channel_role(label: str) -> Literal["eeg", "trigger", "other"]:
    """Judge from its label alone what a channel carries."""
    text = label.strip().lower()
    if _TRIGGER.fullmatch(text):
        return "trigger"
    return "other" if _NOT_EEG.search(text) or re.fullmatch(r"[-.]+\d*", text) else "eeg"


def microvolts_per(unit: str) -> float | None:
    """Return the microvolts in one ``unit``, or None if it is no unit of voltage.

    MNE-LSL states a unit as a power of ten of volts, so ``-6`` is a microvolt.
    """
    text = unicodedata.normalize("NFKC", unit).lower().replace("âμ", "μ")
    if text.strip() in ("0", "-3", "-6", "-9"):
        return float(10.0 ** (int(text) + 6))
    match = re.fullmatch(r"(.*?)v(olts?)?", re.sub(r"[\s_()\[\]-]", "", text))
    return _PREFIXES.get(match[1]) if match else None


def marker_text(marker: str | float) -> str:
    """Spell a marker one way: ``2``, ``2.0``, ``"2"`` and ``Stimulus/S  2`` all give ``"2"``."""
    text = str(marker).strip()
    if match := _BRAINVISION.fullmatch(text):
        text = match[1] or match[2]
    if _NUMBER.fullmatch(text) and not text.partition(".")[2].strip("0") and len(text) < 40:
        return str(int(text.partition(".")[0]))
    return text
