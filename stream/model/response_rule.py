"""What a response says besides its score."""

from eegwatch.stream.settings import Strict


class ResponseRule(Strict):
    calibration: tuple[float, float] | None = None
    """(a, b): the first class has the probability 1 / (1 + exp(-(a score + b)))."""
