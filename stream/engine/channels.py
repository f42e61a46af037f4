"""Finds a model's channels among a source's, by name, and brings them to microvolts."""

import logging
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegwatch.stream.arrays import Array, Bools, Floats
from eegwatch.stream.engine.montage import Montage, Recipe
from eegwatch.stream.errors import EegwatchError, listing
from eegwatch.stream.model.spec import SignalSpec
from eegwatch.stream.naming import channel_role, microvolts_per

log = logging.getLogger(__name__)
_PLACEHOLDER = re.compile(r"(ch(an(nel)?)?)?[\s_-]*\d*", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """What a file or stream says of itself."""

    channels: Sequence[str]
    fs: float
    units: Sequence[str] = ()
    """One for each channel. Microvolts are assumed where there is none."""


class ChannelMap:
    """Each model channel is one of the source's, its negative, or the difference of two."""

    def __init__(self, signal: SignalSpec, source: Source) -> None:
        self.names, recipes = _find(signal, source.channels)
        """The model's channels, or what stands in for them."""
        self.missing = [name for name, found in zip(self.names, recipes, strict=True) if not found]
        self.count = len(recipes)
        n_found = self.count - len(self.missing)
        expected = max(n_found, 1) if signal.substitute else self.count
        self.min_good = math.ceil(signal.min_good * expected - 1e-9)
        if n_found < (self.min_good if signal.allow_missing or signal.substitute else self.count):
            raise EegwatchError(
                f"The model's channels {listing(self.missing, 24)} are missing; "
                f"the source has {listing((c or '(no label)' for c in source.channels), 24)}."
            )
        columns = list(dict.fromkeys(c for recipe in recipes for c in recipe.values()))
        self.electrodes = [source.channels[c] or f"channel {c + 1}" for c in columns]
        self._columns = None if columns == list(range(len(source.channels))) else np.array(columns)
        self._scale = _scales(source, columns)
        rows = {column: row for row, column in enumerate(columns)}
        # The row after the electrodes is zero, and the one after that NaN.
        zero, absent = len(columns), len(columns) + 1
        self._plus = np.array(
            [rows[r["+"]] if "+" in r else zero if r else absent for r in recipes]
        )
        self._minus = np.array([rows[r["-"]] if "-" in r else zero for r in recipes])
        self._direct = recipes == [{"+": column} for column in columns]
        roles = [channel_role(name) for name in source.channels]
        self.trigger = roles.index("trigger") if "trigger" in roles else None

    def pick(self, samples: Array) -> Floats:
        """Map (n_samples, n_source_channels) to (n_electrodes, n_samples) in microvolts."""
        picked = samples.T if self._columns is None else samples.T[self._columns]
        electrodes: Floats = np.array(picked, dtype=np.float64, order="C")
        if self._scale is not None:
            electrodes *= self._scale
        return electrodes

    def derive(self, electrodes: Floats) -> Floats:
        """Map (n_electrodes, n) to (n_model_channels, n). A missing channel is NaN."""
        if self._direct:
            return electrodes
        rows = np.concatenate([electrodes, np.full((2, electrodes.shape[1]), [[0.0], [np.nan]])])
        derived: Floats = rows[self._plus] - rows[self._minus]
        return derived

    def spoiled(self, bad: Bools) -> Bools:
        """Map bad electrodes, (n_electrodes, n), to unusable model channels."""
        return bad if self._direct else np.isnan(self.derive(np.where(bad, np.nan, 0.0)))


def _find(signal: SignalSpec, offered: Sequence[str]) -> tuple[list[str], list[Recipe]]:
    montage, wanted = Montage(offered), signal.channels
    if not signal.substitute:
        recipes = [montage.recipe(name) for name in wanted]
        return list(wanted), recipes if any(recipes) else _by_position(wanted, offered) or recipes
    found = montage.substituted(wanted)
    if others := [name for name, _ in found if name not in wanted]:
        log.warning("Standing in for channels that the source lacks: %s.", listing(others, 24))
    return [name for name, _ in found], [recipe for _, recipe in found]


def _by_position(wanted: Sequence[str], offered: Sequence[str]) -> list[Recipe]:
    """Pair channels in order, if one side has no real names and the counts agree."""
    eeg = [column for column, name in enumerate(offered) if channel_role(name) == "eeg"]
    if not (_unlabelled(wanted) or _unlabelled([offered[column] for column in eeg])):
        return []
    if len(eeg) != len(wanted):
        raise EegwatchError(
            f"Channels without labels can only be matched by position, but the source has "
            f"{len(eeg)} and the model needs {len(wanted)} ({listing(wanted)})."
        )
    log.warning("Channels have no labels to match; taking them in order as %s.", listing(wanted))
    return [{"+": column} for column in eeg]


def _unlabelled(names: Sequence[str]) -> bool:
    return all(_PLACEHOLDER.fullmatch(name.strip()) for name in names)


def _scales(source: Source, columns: list[int]) -> Floats | None:
    if not source.units:
        return None
    factors = [microvolts_per(source.units[column]) for column in columns]
    if None in factors:
        unit = source.units[columns[factors.index(None)]]
        log.warning(
            "The source's unit is %s; assuming microvolts.", repr(unit) if unit else "unset"
        )
    scale = np.array([[factor or 1.0] for factor in factors])
    return None if (scale == 1).all() else scale
