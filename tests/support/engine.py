"""Driving the engine in tests."""

from dataclasses import asdict

import numpy as np
import pytest

from eegwatch.stream.engine.engine import Engine


def play(model, samples, *, stamps=None, markers=(), chunk=4096, **options):
    """Run a fresh engine over ``samples``, giving it the (text, time) ``markers`` first."""
    engine = Engine(model, scores=True, **options)
    events = [event for marker in markers for event in engine.mark(*marker)]
    for first in range(0, len(samples), chunk):
        part = slice(first, first + chunk)
        events += engine.push(samples[part], None if stamps is None else stamps[part])
    return events


def of(events, *types):
    return [event for event in events if event.type in types]


def scores(events):
    return np.array([event.score for event in of(events, "score", "response")])


def faults(events):
    return [event.fault for event in of(events, "fault_start")]


def markers_of(eeg, origin=0.0):
    return [(label.text, origin + label.onset_s) for label in eeg.labels]


def assert_same(ours, theirs):
    assert len(ours) == len(theirs)
    for one, other in zip(ours, theirs, strict=True):
        assert asdict(one) == pytest.approx(asdict(other), abs=1e-7)
