"""``eegwatch demo``."""

from eegwatch.stream.errors import EegwatchError


def command() -> None:
    """See it all work on synthetic EEG. Needs no data, broker or network."""
    from eegwatch.tools.demo.session import run_demo

    if not run_demo():
        raise EegwatchError("The demo's seizure or some of its responses did not arrive.")
