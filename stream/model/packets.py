"""Wavelet packet transforms as matrices, y = T x, with symmetric extension folded into T.

A node is named by its path from the root: ``a`` for a low-pass step, ``d`` for a high-pass one.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np
import pywt

from eegwatch.stream.arrays import Floats
from eegwatch.stream.errors import EegwatchError, nearest

_ALIASES = np.arange(-40, 41)
"""The terms of S(w) fall as k^-8: those beyond add less than rounding."""


def mallat_response(w: Floats) -> Floats:
    """Return the low-pass of Mallat's cubic-spline (Battle-Lemarie) wavelet, with H(0) = 1.

    H(w) = sqrt(S(w) / (256 S(2w))), where S(w) is the sum over k of (w + 2 pi k)^-8. Here S is
    multiplied by (2 sin(w/2))^8, which takes away its poles and leaves a factor of cos(w/2)^4.
    """

    def without_poles(at: Floats) -> Floats:
        total: Floats = (np.sinc(at[..., None] / (2 * np.pi) + _ALIASES) ** 8).sum(axis=-1)
        return total

    response: Floats = np.cos(w / 2) ** 4 * np.sqrt(without_poles(w) / without_poles(2 * w))
    return response


def check_wavelet(name: str) -> str:
    names = ["mallat", *pywt.wavelist(kind="discrete")]
    if name not in names:
        raise EegwatchError(
            f"Unknown wavelet {name!r}; the nearest of mallat and PyWavelets' discrete wavelets "
            f"is {nearest(name, names)!r}."
        )
    return name


@lru_cache(maxsize=32)
def step_matrix(step: str, wavelet: str, n_samples: int) -> Floats:
    """Return one filter-and-decimate step, shape (n_coefficients, n_samples), read-only."""
    matrix: Floats
    if check_wavelet(wavelet) == "mallat":
        matrix = _mallat_step(step == "d", n_samples)
    else:
        matrix = pywt.dwt(np.eye(n_samples), wavelet, mode="symmetric", axis=0)[step == "d"]
    matrix.flags.writeable = False
    return matrix


def _mallat_step(high: bool, n: int) -> Floats:
    """Low-pass at the even samples and high-pass at the odd: together, n coefficients.

    Whole-sample reflection makes the signal periodic, so the endless filter is applied exactly.
    """
    if n < 2:
        raise EegwatchError("The window is too short for so many levels of Mallat's wavelet.")
    period = 2 * n - 2
    w = 2 * np.pi * np.fft.rfftfreq(period)
    taps = np.fft.irfft(np.sqrt(2) * mallat_response(np.pi - w if high else w), period)
    centres, at = np.arange(high, n, 2)[:, None], np.arange(n)
    has_mirror_image = (at > 0) & (at < n - 1)
    matrix: Floats = taps[centres - at] + has_mirror_image * taps[(centres + at) % period]
    return matrix


def level_nodes(level: int) -> list[str]:
    """Name the nodes of one level, lowest band first."""
    return sorted(("".join(path) for path in product("ad", repeat=level)), key=node_band)


def dwt_nodes(level: int) -> list[str]:
    """Name the nodes of the discrete wavelet transform, lowest band first."""
    return ["a" * level, *("a" * depth + "d" for depth in reversed(range(level)))]


def node_band(path: str) -> tuple[float, float]:
    """Return a node's band as fractions of the Nyquist frequency.

    Decimating a high-pass output mirrors its spectrum, so paths count in Gray code.
    """
    index = 0
    for step in path:
        index = 2 * index + ((step == "d") ^ (index % 2))
    return index / 2 ** len(path), (index + 1) / 2 ** len(path)


def node_matrix(path: str, wavelet: str, n_samples: int) -> Floats:
    """Return one node's rows, shape (n_coefficients, n_samples)."""
    steps = []
    for step in path:
        steps.append(step_matrix(step, wavelet, n_samples))
        n_samples = len(steps[-1])
    rows: Floats = np.eye(n_samples)
    for matrix in reversed(steps):  # from the small end, which is far cheaper
        rows = rows @ matrix
    return rows


def packet_matrix(nodes: Sequence[str], wavelet: str, n_samples: int) -> Floats:
    """Stack the rows of ``nodes``: shape (n_coefficients, n_samples)."""
    return np.vstack([node_matrix(path, wavelet, n_samples) for path in nodes])
