"""Which of a file's columns are EEG, and what they are called."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegwatch.offline.recordings.source import Column, Request, Source
from eegwatch.stream.errors import EegwatchError, listing
from eegwatch.stream.naming import channel_key, channel_role

_EEG_KINDS = ("", "eeg", "ecog", "seeg", "dbs")
_TRIGGER_KINDS = ("trigger", "trig", "stim")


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
    return tuple(
        replace(column, name=column.name.strip() or (f"ch{number}" if is_eeg(column) else "-"))
        for column, number in zip(columns, numbers, strict=True)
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
            f"{request.path} holds no EEG signal: none of {listing(names)} is taken for EEG "
            "unless a config's channels name it."
        )
    rates = Counter(columns[at].fs for at in asked or eeg)
    rate = max(rates, key=lambda fs: (rates[fs], fs))
    usual = [at for at in eeg if columns[at].fs == rate]
    return sorted(asked | (set(usual) - _copies(source, usual)))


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
