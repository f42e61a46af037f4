"""From a path to a recording: the format's reader, then channels, units, gaps and labels."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from eegwatch.offline.recordings.channels import choose, distinct_names, is_trigger, named
from eegwatch.offline.recordings.edf import open_edf
from eegwatch.offline.recordings.identity import patient_of, record_of
from eegwatch.offline.recordings.recording import Label, Piece, Recording
from eegwatch.offline.recordings.sidecars import sidecar_labels
from eegwatch.offline.recordings.source import Request, Source, check_rate
from eegwatch.offline.recordings.table import open_table
from eegwatch.offline.recordings.triggers import trigger_labels
from eegwatch.stream.errors import EegwatchError, listing
from eegwatch.stream.naming import marker_text

OPENERS: dict[str, Callable[[Request], Source]] = {
    ".edf": open_edf,
    ".bdf": open_edf,
    ".csv": open_table,
    ".txt": open_table,
}


def read(path: Path | str, *, fs: float | None = None, channels: Iterable[str] = ()) -> Recording:
    """Open a recording of any supported format.

    ``fs`` is the rate in Hz of a file that states none. ``channels`` are taken as well as the
    EEG, if the file has them, even those that would be left out.
    """
    request = Request(Path(path), fs, tuple(channels))
    if not request.path.is_file():
        raise EegwatchError(f"{path} is not a file.")
    if (opener := OPENERS.get(request.path.suffix.lower())) is None:
        raise EegwatchError(f"{path} is of no known format ({listing(OPENERS, 20)}).")
    source = opener(request)
    source = replace(source, columns=named(source.columns))
    chosen, names = choose(source, request), distinct_names(source.columns)
    rate = max(source.columns[at].fs for at in chosen)
    check_rate(request.path, rate)
    beside = sidecar_labels(request.path)
    labels = _tidy(beside or _embedded(source))
    absolute = Path(os.path.normpath(request.path.absolute()))
    return Recording(
        path=request.path,
        fs=rate,
        channels=tuple(names[at] for at in chosen),
        n_samples=round(source.recorded_s * rate),
        duration_s=source.time_of(source.recorded_s),
        pieces=partial(_pieces, source, chosen, rate),
        labels=labels,
        labelled=bool(labels) or beside is not None,
        left_out=tuple(name for at, name in enumerate(names) if at not in chosen),
        patient=patient_of(absolute),
        record=record_of(absolute),
    )


def _embedded(source: Source) -> list[Label]:
    triggers = [at for at, column in enumerate(source.columns) if is_trigger(column)]
    return [*source.labels, *(label for at in triggers for label in trigger_labels(source, at))]


def _tidy(labels: Iterable[Label]) -> tuple[Label, ...]:
    spelt = (replace(label, text=marker_text(label.text)) for label in labels)
    return tuple(sorted(spelt, key=lambda label: label.onset_s))


def _pieces(source: Source, chosen: Sequence[int], fs: float) -> Iterator[Piece]:
    microvolts = np.array([source.columns[at].microvolts or 1.0 for at in chosen])
    cuts = np.array([round(gap.recorded_s * fs) for gap in source.resumptions], dtype=int)
    done = 0
    for block in source.blocks(chosen):
        if (microvolts != 1).any():
            block *= microvolts
        for part in np.split(block, cuts[(cuts > done) & (cuts < done + len(block))] - done):
            yield Piece(source.time_of(done / fs), part)
            done += len(part)
