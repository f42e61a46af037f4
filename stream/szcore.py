"""SzCORE's annotation table, as ``detect --tsv`` and clips write it."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from eegwatch.stream.files import atomic

_HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"


def write_annotations(
    path: Path,
    seizures: Sequence[tuple[float, float]],
    duration_s: float,
    started: datetime | None = None,
) -> None:
    """Write (start, end) seconds as ``sz`` rows; a recording with none gets one ``bckg`` row."""
    when = f"{started:%Y-%m-%d %H:%M:%S}" if started else "n/a"
    rows = [(start, end, "sz") for start, end in seizures] or [(0.0, duration_s, "bckg")]
    lines = (
        f"{start:.2f}\t{end - start:.2f}\t{kind}\tn/a\tn/a\t{when}\t{duration_s:.2f}\n"
        for start, end, kind in rows
    )
    with atomic(path) as scratch:
        scratch.write_text(_HEADER + "".join(lines), newline="\n")
