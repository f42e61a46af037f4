"""Markers from a trigger channel."""

from collections.abc import Iterator

import numpy as np

from eegwatch.offline.recordings.recording import Label
from eegwatch.offline.recordings.source import Source
from eegwatch.stream.naming import marker_text


def trigger_labels(source: Source, at: int) -> Iterator[Label]:
    """Give a marker wherever a column steps to a code other than zero."""
    fs, done, before = source.columns[at].fs, 0, 0.0
    for block in source.blocks([at]):
        codes = np.round(np.nan_to_num(block[:, 0]))
        for row in np.flatnonzero((np.diff(codes, prepend=before) != 0) & (codes != 0)):
            yield Label(source.time_of((done + int(row)) / fs), 0.0, marker_text(codes[row]))
        done, before = done + len(codes), codes[-1]
