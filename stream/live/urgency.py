"""The order in which monitors are put before a person."""

from eegwatch.stream.engine.events import Payload

STATES = ("alarm", "fault", "warning", "starting", "ok")
"""Most urgent first."""


def urgency(state: Payload) -> int:
    """Rank a monitor's state, 0 first. An alarm that a fault has cut short is still an alarm."""
    return 0 if state["alarm"] else STATES.index(state["state"])
