"""``eegwatch train``."""

from pathlib import Path
from typing import Annotated

import typer

from eegwatch.tools.cli import options


def command(
    config: options.ConfigName,
    data: options.Data,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="MODEL", dir_okay=False, help="The bundle to write."
        ),
    ],
    classes: options.Classes = None,
    fs: options.Rate = None,
    overrides: options.Overrides = None,
) -> None:
    """Train a model bundle on labelled recordings."""
    from eegwatch.offline.config import load_config
    from eegwatch.offline.training import train
    from eegwatch.stream.model import bundle

    bundle.check_destination(output)
    settings = load_config(config, overrides or ())
    model = train(settings, options.dataset(settings, data, classes, fs))
    bundle.save(model, output)
    counts = ", ".join(f"{n} {name}" for name, n in model.provenance["windows"].items())
    print(
        f"Wrote {output} (model {bundle.short_hash(model)}), "
        f"trained on {counts} {model.window.kind}."
    )
