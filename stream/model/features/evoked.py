"""Packet coefficients of an epoch, filtered in space against that epoch's own noise."""

from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from eegwatch.stream.arrays import Bools, Floats
from eegwatch.stream.model.features.base import Features

_CEILING = 1e4
"""Whitened coefficients are near 1. Holding them below this keeps every solve well posed."""


def whiten(coefficients: Floats, whitener: Floats) -> Floats:
    """Return W Y for each epoch's Y, shape (n_channels, n_coefficients).

    A channel that is NaN takes the values that make W Y smallest, which is its expectation given
    the other channels.
    """
    missing: Bools = ~np.isfinite(coefficients[..., 0])
    if not missing.any():
        white: Floats = (whitener @ coefficients).clip(-_CEILING, _CEILING)
        return white
    white = whitener @ np.where(missing[..., None], 0.0, coefficients)
    epochs_lacking: dict[bytes, list[int]] = {}
    for epoch in np.flatnonzero(missing.any(axis=1)).tolist():
        epochs_lacking.setdefault(missing[epoch].tobytes(), []).append(epoch)
    for epochs in epochs_lacking.values():
        free = whitener[:, missing[epochs[0]]]
        gram = free.T @ free
        gram.flat[:: len(gram) + 1] *= 1 + 1e-12
        gram.flat[:: len(gram) + 1] += 1e-30  # the column of an ignored channel is zero
        white[epochs] -= free @ np.linalg.solve(gram, free.T @ white[epochs])
    return white.clip(-_CEILING, _CEILING)


def adapt(white: Floats, prior: float) -> Floats:
    """Return (Z Z' + prior I)^-1 Z for each epoch's Z, shape (n_channels, n_coefficients).

    Z Z' + prior I is the epoch's own spatial covariance, drawn towards the training set's. A
    blink or a loose electrode is large in it, and so is filtered out of that epoch alone.
    """
    if white.shape[1] > white.shape[2]:  # the same result from the smaller system
        return adapt(white.mT, prior).mT
    scatter = white @ white.mT
    np.einsum("nii->ni", scatter)[...] += prior
    adapted: Floats = np.linalg.solve(scatter, white)
    return adapted


def by_band(values: Floats, n_bands: int) -> Floats:
    """View (n, n_channels, n_coefficients) as (n, n_bands, n_channels, n_times)."""
    n, n_channels, n_coefficients = values.shape
    return values.reshape(n, n_channels, n_bands, n_coefficients // n_bands).swapaxes(1, 2)


def log_power(sources: Floats, cells: Floats, floor: float) -> Floats:
    """Map (n, n_sources, n_coefficients) to the log power in each cell, shape (n, n_cells)."""
    power: Floats = np.log(np.square(sources).sum(axis=1) @ cells + floor)
    return power


class Evoked(Features):
    """The phase-locked response and the induced power, from Z = W (X R' - M).

    The features are ``adapt(Z)`` through each band's spatial filters, times ``gains``; then the
    decorrelated log power of the spatially filtered Z in a few time-frequency cells.
    """

    kind: Literal["evoked"] = "evoked"
    rows: Floats
    """R, shape (n_coefficients, n_samples): band limit, temporal whitening and packets in one."""
    centre: Floats
    """M, shape (n_channels, n_coefficients): midway between the class means."""
    whitener: Floats
    """W, shape (n_used_channels, n_channels)."""
    prior: float = Field(gt=0)
    filters: Floats
    """Shape (n_bands, n_filters, n_channels)."""
    gains: Floats
    """Shape (n_bands, n_filters, n_times); small where the classes hardly differ."""
    power_filters: Floats
    """Shape (n_filters, n_channels)."""
    cells: Floats
    """Shape (n_coefficients, n_cells)."""
    power_floor: float = Field(gt=0)
    power_range: Floats
    """Shape (2, n_cells): log power is held within these."""
    power_centre: Floats
    power_mixing: Floats
    """Shape (n_cells, n_cells)."""

    @cached_property
    def _columns(self) -> Floats:
        return np.ascontiguousarray(self.rows.T)

    def __call__(self, windows: Floats) -> Floats:
        white = whiten(windows @ self._columns - self.centre, self.whitener)
        locked = self.filters @ by_band(adapt(white, self.prior), len(self.filters)) * self.gains
        power = log_power(self.power_filters @ white, self.cells, self.power_floor)
        induced = (power.clip(*self.power_range) - self.power_centre) @ self.power_mixing
        return np.concatenate([locked.reshape(len(windows), self.gains.size), induced], axis=1)
