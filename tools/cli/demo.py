"""``eegwatch demo``."""

from typing import Annotated

import typer

from eegwatch.stream.errors import EegwatchError


def command(
    web: Annotated[
        bool, typer.Option("--web", help="Serve the dashboard and keep playing until Ctrl-C.")
    ] = False,
) -> None:
    """See it all work on synthetic EEG. Needs no data, broker or network."""
    from eegwatch.tools.demo.session import run_demo, run_web_demo

    if web:
        run_web_demo()
    elif not run_demo():
        raise EegwatchError("The demo's seizure or some of its responses did not arrive.")
