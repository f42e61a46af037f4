"""Which files under a folder are recordings."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from eegwatch.offline.recordings.reading import OPENERS
from eegwatch.stream.errors import EegwatchError, listing


def natural_key(text: object) -> list[tuple[str, int]]:
    """Make a sort key that puts ``run2`` before ``run10``, whatever the letter case."""
    pairs = re.findall(r"(\D*)(\d{0,30})", str(text).casefold())
    return [(word, int(digits or -1)) for word, digits in pairs]


def find(paths: Iterable[Path | str]) -> list[Path]:
    """List the recordings among files and under folders, each once, folders in natural order."""
    found: dict[Path, Path] = {}
    for path in map(Path, paths):
        if not path.exists():
            raise EegwatchError(f"{path} does not exist.")
        files = sorted(_under(path), key=natural_key) if path.is_dir() else [path]
        if not files:
            raise EegwatchError(f"{path} holds no recordings ({listing(OPENERS, 20)}).")
        for file in files:
            found.setdefault(file.resolve(), file)
    return list(found.values())


def _under(folder: Path) -> Iterator[Path]:
    for root, _, names in os.walk(folder):
        for name in names:
            if Path(name).suffix.lower() in OPENERS:
                yield Path(root, name)
