"""Turns block scores into one start and one end for each seizure."""

from eegwatch.stream.engine.events import Event
from eegwatch.stream.model.alarm_rule import AlarmRule

_LONGEST_PAUSE_S = 60.0


class Alarm:
    """Only scored signal moves the alarm: a loss of signal neither starts nor ends it."""

    def __init__(self, rule: AlarmRule, threshold: float) -> None:
        self.active = False
        self._rule = rule
        self._threshold = threshold
        self._in_doubt = False
        self._above = self._below = 0
        self._evidence = 0.0
        self._above_since = self._below_since = self._last_s = 0.0
        self._onset_s: float | None = None

    def resume(self) -> None:
        """Take over an alarm whose course is unknown: it either ends or is raised again."""
        self.active = self._in_doubt = True

    def update(self, score: float, start_s: float, offset_s: float, follows: bool) -> Event | None:
        """Take the score of the block from ``start_s``, decided at ``offset_s``."""
        if not follows:
            self._above = self._below = 0
            if self.active and start_s - self._last_s > _LONGEST_PAUSE_S:
                self.resume()
        self._last_s = offset_s
        self._above = self._above + 1 if score > self._threshold else 0
        self._below = self._below + 1 if score <= self._threshold - self._rule.hysteresis else 0
        if self._above == 1:
            self._above_since, self._evidence = start_s, 0.0
        self._evidence += score - self._threshold
        if self._below == 1:
            self._below_since = start_s
        sure = (
            self._above >= self._rule.start_blocks and self._evidence >= self._rule.start_evidence
        )
        if sure and (self._in_doubt or not self.active):
            self.active, self._in_doubt, self._onset_s = True, False, self._above_since
            return Event("seizure_start", offset_s, onset_s=self._onset_s, score=score)
        if self._below >= self._rule.end_blocks and self.active:
            self.active = self._in_doubt = False
            duration_s = None if self._onset_s is None else self._below_since - self._onset_s
            return Event("seizure_end", offset_s, None, self._onset_s, duration_s, score)
        return None
