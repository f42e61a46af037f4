"""Where a benchmark finds real EEG."""

import argparse
import os
from pathlib import Path


def data_folder() -> Path:
    """Return the folder named on the command line, or else by ``EEGWATCH_DATA``."""
    parser = argparse.ArgumentParser()
    parser.add_argument(
        "data_dir",
        nargs="?",
        type=Path,
        default=os.environ.get("EEGWATCH_DATA") or None,
        help="the folder of real EEG (default: $EEGWATCH_DATA)",
    )
    folder: Path | None = parser.parse_args().data_dir
    if folder is None or not folder.is_dir():
        parser.error("name the folder of real EEG, here or in EEGWATCH_DATA")
    return folder
