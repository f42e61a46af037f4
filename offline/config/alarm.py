"""The ``[alarm]`` section, for block models."""

from eegwatch.stream.model.alarm_rule import AlarmRule


class AlarmConfig(AlarmRule):
    threshold: float = 0.0
