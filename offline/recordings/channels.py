"""Which of a file's columns are EEG, and what they are called."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from eegwatch.offline.recordings.source import Column, Request, Source
from eegwatch.stream.arrays import Floats
from eegwatch.stream.errors import EegwatchError, listing
from eegwatch.stream.naming import channel_key, channel_role

log = logging.getLogger(__name__)

# No EEG is this small in microvolts, and all of it is in volts.
_MOST_VOLTS = 2e-3
_EEG_KINDS = ("", "eeg", "exg", "ieeg", "ecog", "seeg", "dbs")
_TRIGGER_KINDS = ("trigger", "trig", "trg", "stim", "marker", "markers")


def is_trigger(column: Column) -> bool:
    """Tell whether a column's steps are markers."""
    by_name = column.kind != "labels" and channel_role(column.name) == "trigger"
    return by_name or column.kind in _TRIGGER_KINDS


def is_eeg(column: Column) -> bool:
    """Tell whether a column's name, type and unit all allow it to be EEG."""
    by_file = column.kind in _EEG_KINDS and column.microvolts is not None
    return by_file and channel_role(column.name) == "eeg"


def named(columns: Sequence[Column]) -> tuple[Column, ...]:
    """Call the unnamed columns ch1, ch2, ..., counting only those that may be EEG."""
    numbers = np.cumsum([is_eeg(column) for column in columns])
    spare = [
        f"ch{n}" if is_eeg(columns[at]) else f"column {at + 1}" for at, n in enumerate(numbers)
    ]
    pairs = zip(columns, spare, strict=True)
    return tuple(
        replace(column, name=" ".join(column.name.split()) or name) for column, name in pairs
    )


def distinct_names(columns: Sequence[Column]) -> list[str]:
    """Tell apart the columns that share a label: the second ``T8-P8`` becomes ``T8-P8#2``."""
    seen: Counter[str] = Counter()
    names = []
    for column in columns:
        seen[key := channel_key(column.name)] += 1
        names.append(column.name if seen[key] == 1 else f"{column.name}#{seen[key]}")
    return names


def choose(source: Source, request: Request) -> list[int]:
    """Pick the EEG columns at the commonest rate, and any that the request names."""
    columns, names = source.columns, distinct_names(source.columns)
    keys = {channel_key(name) for name in request.channels}
    asked = {at for at, name in enumerate(names) if channel_key(name) in keys}
    eeg = [at for at, column in enumerate(columns) if is_eeg(column)]
    if not eeg and not asked:
        raise EegwatchError(
            f"{request.path} holds no EEG signal: none of {listing(names)} has the name, "
            "type and unit of EEG; a config's channels can ask for any of them."
        )
    rates = Counter(columns[at].fs for at in asked or eeg)
    rate = max(rates, key=lambda fs: (rates[fs], fs))
    usual = [at for at in eeg if columns[at].fs == rate]
    return sorted(asked | (set(usual) - _copies(source, usual)))


def left_out(source: Source, chosen: Sequence[int]) -> tuple[str, ...]:
    """Name the columns that were not chosen, and log why."""
    fs, taken = max(source.columns[at].fs for at in chosen), set(chosen)
    reasons: dict[str, str] = {}
    for at, (column, name) in enumerate(
        zip(source.columns, distinct_names(source.columns), strict=True)
    ):
        if at not in taken and column.kind != "blank":
            eeg_reason = "as copies" if column.fs == fs else f"as not sampled at {fs:g} Hz"
            reasons[name] = eeg_reason if is_eeg(column) else "as not EEG"
    for reason in dict.fromkeys(reasons.values()):
        names = (name for name in reasons if reasons[name] == reason)
        log.info("Left out %s: %s.", reason, listing(names, 24))
    return tuple(reasons)


def microvolts_of(path: Path, source: Source, chosen: Sequence[int]) -> Floats:
    """Return each column's microvolts a unit. With no unit stated it is 1, or that of volts."""
    columns = [source.columns[at] for at in chosen]
    scale = np.array([column.microvolts or 1.0 for column in columns])
    if bare := [at for at, column in enumerate(columns) if not column.unit_stated]:
        block = next(source.blocks([chosen[at] for at in bare]))
        present = (values[~np.isnan(values)] for values in block.T)
        spreads = [np.subtract(*np.quantile(v, [0.75, 0.25])) for v in present if len(v)]
        if any(spreads) and np.median([spread for spread in spreads if spread]) < _MOST_VOLTS:
            log.warning(
                "%s states no unit; its values are so small that they are taken for volts.", path
            )
            scale[bare] = 1e6
    return scale


def _copies(source: Source, among: Sequence[int]) -> set[int]:
    """Find the columns that repeat both the label and the first samples of an earlier one."""
    keys = [channel_key(source.columns[at].name) for at in among]
    if len(set(keys)) == len(keys):
        return set()
    block = next(source.blocks(among))
    return {
        among[at]
        for at, key in enumerate(keys)
        if (first := keys.index(key)) < at
        and np.array_equal(block[:, at], block[:, first], equal_nan=True)
    }
