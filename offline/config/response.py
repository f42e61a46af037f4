"""The ``[response]`` section, for epoch models."""

from eegwatch.stream.settings import Strict


class ResponseConfig(Strict):
    threshold: float = 0.0
