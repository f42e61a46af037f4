"""Labels in files beside a recording."""

import csv
from pathlib import Path

from eegwatch.offline.recordings.recording import Label
from eegwatch.stream.text import read_text


def sidecar_labels(path: Path) -> list[Label] | None:
    """Read the SzCORE events.tsv beside a recording, if there is one."""
    events = path.with_name(path.stem.removesuffix("_eeg") + "_events.tsv")
    if not events.exists():
        return None
    rows = csv.DictReader(read_text(events).splitlines(), delimiter="\t")
    return [Label(float(row["onset"]), float(row["duration"]), row["eventType"]) for row in rows]
