"""Arguments and options that several commands share."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from eegwatch.offline.config import Config
    from eegwatch.offline.dataset import Dataset


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("it must be a number above 0.")
    return value


def finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("it must be a finite number.")
    return value


def job_count(value: int) -> int:
    if value < 1 and value != -1:
        raise typer.BadParameter("it must be 1 or more, or -1 for every core.")
    return value


ConfigName = Annotated[
    str, typer.Argument(metavar="CONFIG", help="A preset's name or a TOML file.")
]
Data = Annotated[
    list[Path], typer.Argument(metavar="DATA...", help="Recordings, or folders of them.")
]
ModelPath = Annotated[Path, typer.Argument(metavar="MODEL", help="A bundle made by train.")]
Classes = Annotated[
    list[str] | None,
    typer.Option(
        "--class", metavar="NAME=LABEL[,LABEL]", help="A class; repeat it. The first is detected."
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override the config, such as svm.c=10."),
]
Rate = Annotated[
    float | None,
    typer.Option(
        "--fs", metavar="HZ", callback=positive, help="The rate of files that state none."
    ),
]
Scores = Annotated[bool, typer.Option("--scores", help="Also give a score event for every block.")]
Threshold = Annotated[
    float | None,
    typer.Option(
        metavar="SCORE", callback=finite, help="Use this in place of the model's threshold."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Local = Annotated[bool, typer.Option("--local", help="Keep LSL discovery on this machine.")]
Jobs = Annotated[
    int,
    typer.Option(
        "--jobs", metavar="N", callback=job_count, help="Processes to use; -1 is every core."
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Work on this Dask scheduler's cluster."),
]


def dataset(
    config: "Config", data: Iterable[Path], classes: list[str] | None, fs: float | None
) -> "Dataset":
    """Read DATA under the data options, and cut it as ``config`` says."""
    from eegwatch.offline.classes import parse_classes
    from eegwatch.offline.recordings import find, read
    from eegwatch.offline.training import prepare

    given = parse_classes(classes or ())
    recordings = [read(path, fs=fs, channels=config.signal.channels) for path in find(data)]
    return prepare(config, recordings, given)
