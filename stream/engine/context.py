"""Joins each block's features with those of the blocks before it."""

import numpy as np

from eegwatch.stream.arrays import Floats
from eegwatch.stream.engine.segment import Windows
from eegwatch.stream.model.features.base import Features


class Context:
    """After a start, a gap or an unscored block, the first block stands in for its own past."""

    def __init__(self, features: Features) -> None:
        self._features = features
        self._depth = features.history
        self._lags = np.arange(-self._depth, 1)
        self._past: Floats | None = None

    def __call__(self, windows: Windows) -> Floats:
        """Return the classifier's input, shape (n_windows, n_features)."""
        own = self._features(windows.data)
        if not self._depth:
            return self._features.combine(own[:, None])
        if self._past is None:
            self._past = np.repeat(own[:1], self._depth, axis=0)
        rows = np.concatenate([self._past, own])
        if len(own) == 1 and all(windows.follows):
            recent = rows[None]
        else:
            at = np.arange(self._depth, len(rows))
            earliest = np.maximum.accumulate(np.where(windows.follows, 0, at))
            recent = rows[np.maximum(at[:, None] + self._lags, earliest[:, None])]
        self._past = recent[-1, 1:].copy()
        return self._features.combine(recent)
