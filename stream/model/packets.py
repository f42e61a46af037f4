"""Wavelet packet transforms as matrices, y = T x."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pywt

from eegwatch.stream.arrays import Floats
from eegwatch.stream.errors import EegwatchError


def level_nodes(level: int) -> list[str]:
    """Name the nodes of one level by their paths of ``a`` (low-pass) and ``d`` (high-pass)."""
    return sorted(("".join(path) for path in product("ad", repeat=level)), key=node_band)


def node_band(path: str) -> tuple[float, float]:
    """Return a node's band as fractions of the Nyquist frequency.

    Decimating a high-pass output mirrors its spectrum, so paths count in Gray code.
    """
    index = 0
    for step in path:
        index = 2 * index + ((step == "d") ^ (index % 2))
    return index / 2 ** len(path), (index + 1) / 2 ** len(path)


def node_matrix(path: str, wavelet: str, n_samples: int) -> Floats:
    """Return one node's rows, shape (n_coefficients, n_samples), symmetric extension folded in."""
    if wavelet not in pywt.wavelist(kind="discrete"):
        raise EegwatchError(f"Unknown wavelet {wavelet!r}; try bior4.4, sym5 or db4.")
    rows: Floats = np.eye(n_samples)
    for step in path:
        rows = pywt.dwt(rows, wavelet, mode="symmetric", axis=0)[step == "d"]
    return rows


def packet_matrix(nodes: Sequence[str], wavelet: str, n_samples: int) -> Floats:
    """Stack the rows of ``nodes``: shape (n_coefficients, n_samples)."""
    return np.vstack([node_matrix(path, wavelet, n_samples) for path in nodes])
