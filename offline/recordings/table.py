"""Samples as text, a row each."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from eegwatch.offline.recordings.source import Column, Request, Source, spans
from eegwatch.stream.arrays import Floats
from eegwatch.stream.text import read_text


def open_table(request: Request) -> Source:
    """Open a comma-separated table, with or without a header and a time column."""
    lines = read_text(request.path).splitlines()
    cells = lines[0].split(",")
    header = cells[0][:1].isalpha()
    values = np.loadtxt(lines[header:], delimiter=",", ndmin=2)
    if header and cells[0].lower().startswith("time"):
        measured = 1 / np.polyfit(np.arange(len(values)), values[:, 0] - values[0, 0], 1)[0]
        fs = 256.0 if abs(measured / 256 - 1) < 0.01 else float(measured)
    else:
        fs = request.rate()
    columns = tuple(Column(cell if header else "", fs) for cell in cells)
    return Source(columns, len(values) / fs, partial(_blocks, values))


def _blocks(values: Floats, columns: Sequence[int]) -> Iterator[Floats]:
    return (values[start:stop, columns] for start, stop in spans(len(values), len(columns)))
