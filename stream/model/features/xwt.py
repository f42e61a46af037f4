"""Sengupta et al.'s six features of the cross-wavelet transform with a reference signal."""

from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from eegwatch.stream.arrays import Complexes, Floats
from eegwatch.stream.model.features.base import Features
from eegwatch.stream.model.morlet import Morlet, shared_morlet

N_FEATURES = 6


class CrossWavelet(Features):
    """For each channel, with X = W(x) conj(W(reference)), shape (n_scales, n_samples):

    sum |X| / max |X|; the median of |X|; the row, from 1, where the first column of |X| peaks;
    the real part of X[0, 0]; the skewness of |X|; and 3 (mean - median) / deviation of |X|.
    """

    kind: Literal["xwt"] = "xwt"
    reference: Floats
    """Shape (n_channels, n_samples)."""
    scales: tuple[float, ...] = Field(min_length=1, max_length=512)
    """In samples."""
    w0: float = Field(gt=0)

    @property
    def _morlet(self) -> Morlet:
        return shared_morlet(self.reference.shape[1], self.scales, self.w0)

    @cached_property
    def _references(self) -> list[tuple[Floats, complex]]:
        """All that the features need of each channel's reference: |W| and W[0, 0]."""
        return [(np.abs(w), complex(w[0, 0])) for w in map(self._morlet, self.reference)]

    def spectrum(self, signal: Floats, channel: int) -> Complexes:
        """Return X for one channel's signal."""
        return self._morlet(signal) * self._morlet(self.reference[channel]).conj()

    def __call__(self, windows: Floats) -> Floats:
        features = np.full((*windows.shape[:2], N_FEATURES), np.nan)
        for row, channel in np.argwhere(np.isfinite(windows).all(axis=2)):
            transform = self._morlet(windows[row, channel])
            features[row, channel] = _six(transform, *self._references[channel])
        return features.reshape(len(windows), -1)


def _six(transform: Complexes, reference: Floats, corner: complex) -> list[float]:
    size = np.abs(transform)
    size *= reference
    if not 0 < (peak := float(size.max())) < np.inf:
        return [np.nan] * N_FEATURES
    row = int(size[:, 0].argmax()) + 1
    size /= peak  # keeps the cubes within single precision's range
    mean = _mean(size.sum(axis=1), size.size)
    centred = size - mean
    squares = centred * centred
    deviation = _mean(squares.sum(axis=1), size.size) ** 0.5 or np.nan
    skewness = _mean(np.vecdot(squares, centred), size.size) / deviation**3
    median = _median(size.ravel())
    real = (complex(transform[0, 0]) * corner.conjugate()).real
    return [mean * size.size, median * peak, row, real, skewness, 3 * (mean - median) / deviation]


def _mean(row_sums: Floats, count: int) -> float:
    return float(row_sums.sum(dtype=np.float64)) / count


def _median(values: Floats) -> float:
    """Reorders ``values``. One partition is several times faster than ``np.median``'s three."""
    half = len(values) // 2
    values.partition(half)
    return (float(values[half]) + float(values[: len(values) - half].max())) / 2
