"""Features for one patient: which rhythms show on which channels, and how they have changed."""

from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from eegwatch.stream.arrays import Floats
from eegwatch.stream.model.features._spectra import (
    FLOOR,
    Spectral,
    mean_where,
    patched,
    periodicity,
)


class Rhythms(Spectral):
    """Each channel's log band powers and periodicity, stacked with a summary of the past.

    The summary is each channel's mean periodicity and burstiness over the stack and, for every
    band and periodicity, the highest and the lowest quarter of the channels over the stack, and
    the mean of all channels before this window. So a known rhythm counts even in a new place.

    After Shoeb and Guttag, "Application of machine learning to epileptic seizure detection".
    """

    kind: Literal["rhythms"] = "rhythms"
    past: int = Field(2, ge=1, le=100)
    """How many earlier windows the stack holds."""

    @cached_property
    def _matrix(self) -> Floats:
        return np.hstack([self.bands, self.autocorrelator(self.fast)])

    def __call__(self, windows: Floats) -> Floats:
        """Map (n, n_channels, n_samples) to (n, n_channels, n_bands + 2)."""
        n_bands = len(self.edges_hz) - 1
        sums = self.power(windows).reshape(-1, len(self._matrix)) @ self._matrix
        own = np.empty((len(sums), n_bands + 2))
        own[:, :-2] = np.log(sums[:, :n_bands] + FLOOR)
        own[:, -2] = periodicity(sums[:, n_bands:])
        own[:, -1] = self.burstiness(windows)
        return own.reshape(*windows.shape[:2], -1)

    @property
    def history(self) -> int:
        return self.past

    def combine(self, recent: Floats) -> Floats:
        """Map (n, past + 1, n_channels, n_bands + 2) to (n, n_features)."""
        recent = patched(recent)
        now, before = recent[:, -1], recent[:, :-1].sum(axis=1) / self.past
        steady = (now + self.past * before) / (self.past + 1)
        ordered, n_channels = np.sort(_filled(steady[..., :-1]), axis=1), now.shape[1]
        quarter = max(n_channels // 4, 1)
        parts = [
            now[..., :-1].reshape(len(now), -1),
            steady[..., -2:].reshape(len(now), -1),
            ordered[:, -quarter:].sum(axis=1) / quarter,
            ordered[:, :quarter].sum(axis=1) / quarter,
            _filled(before[..., :-1]).sum(axis=1) / n_channels,
        ]
        return np.concatenate(parts, axis=1)


def _filled(values: Floats) -> Floats:
    """Give the unusable channels of (n, n_channels, k) the mean of the others."""
    missing = np.isnan(values)
    return np.where(missing, mean_where(values, ~missing), values) if missing.any() else values
