"""Turns scored epochs into responses."""

import numpy as np
from scipy.special import expit

from eegwatch.stream.engine.events import Event
from eegwatch.stream.engine.segment import Windows
from eegwatch.stream.model.response_rule import ResponseRule


class Responder:
    def __init__(self, rule: ResponseRule) -> None:
        self._rule = rule

    def __call__(self, windows: Windows, scores: list[float], labels: list[str]) -> list[Event]:
        spoiled = np.isnan(windows.data[..., 0].sum(axis=1)).tolist()
        events = []
        for row, (marker, onset_s) in enumerate(windows.markers):
            event = Event("response", windows.offset_s[row], windows.lsl_time[row], onset_s)
            event.score, event.label, event.marker = scores[row], labels[row], marker
            event.artefact = spoiled[row]
            if self._rule.calibration:
                slope, intercept = self._rule.calibration
                event.probability = float(expit(slope * scores[row] + intercept))
            events.append(event)
        return events
