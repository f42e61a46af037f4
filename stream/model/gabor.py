"""A Gabor frame as a matrix: an oversampled generalised-DFT filter bank."""

import math

import numpy as np

from eegwatch.stream.arrays import Complexes, Floats


def prototype(length: int, bands: int, decimation: int) -> Floats:
    """Design the low-pass of unit energy that each band is modulated from.

    It is a root raised cosine with half its power at pi / bands, so that the powers of
    neighbouring bands add up to a constant, and it stops by pi / decimation, so that no band
    aliases. The frame is then tight but for the cut to ``length`` taps.
    """
    roll_off = min(1.0, bands / decimation - 1)
    w = (np.arange(4 * length) + 0.5) / (4 * length) * (1 + roll_off)  # in units of pi / bands
    response = np.cos(np.pi / 2 * ((w - 1 + roll_off) / (2 * roll_off)).clip(0, 1))
    lags = np.arange(length) - (length - 1) / 2
    taps: Floats = np.cos(np.outer(lags, w * np.pi / bands)) @ response
    return taps / float(np.linalg.norm(taps))


def gabor_matrix(length: int, bands: int, decimation: int, n_samples: int) -> Complexes:
    """Return T, shape ((n_samples / decimation + 1) bands / 2, n_samples), band after band.

    With W = length (even), S = bands and D = decimation, y_m[k] is the sum over n of
    x[kD + W/2 - 1 - n] p[n] exp(2 pi j (m + 1/2)(n - (W - 1)/2) / S), where x is reflected about
    the outer edges of its end samples. The upper bands are conjugates and are left out.
    """
    lags = np.arange(length) - (length - 1) / 2
    carriers = np.exp(2j * np.pi / bands * np.outer(np.arange(bands // 2) + 0.5, lags))
    filters = carriers * prototype(length, bands, decimation)
    n_steps = math.ceil(n_samples / decimation) + 1
    matrix = np.zeros((bands // 2, n_steps, n_samples), dtype=complex)
    for k in range(n_steps):
        at = (k * decimation + length // 2 - 1 - np.arange(length)) % (2 * n_samples)
        np.add.at(matrix[:, k].T, np.minimum(at, 2 * n_samples - 1 - at), filters.T)
    return matrix.reshape(-1, n_samples)
