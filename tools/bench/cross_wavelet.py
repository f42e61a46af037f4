"""Times the cross-wavelet features of one block against pycwt and NumPy."""

import warnings
from collections.abc import Callable
from time import process_time

import numpy as np

from eegwatch.stream.arrays import Complexes, Floats
from eegwatch.stream.model.features.xwt import CrossWavelet
from eegwatch.stream.model.morlet import morlet_scales

with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # its SciPy imports
    import pycwt

_SAMPLES = 4096
_ROUNDS = 20


def peer_transform(signal: Floats) -> Complexes:
    """pycwt pads to a power of two at most, so the padding to twice the length is done here."""
    padded = np.concatenate([signal - signal.mean(), np.zeros_like(signal)])
    last = len(morlet_scales(len(signal), 12)) - 1
    transform: Complexes = pycwt.cwt(padded, 1, 1 / 12, 2, last, pycwt.Morlet(6))[0]
    return transform[:, : len(signal)]


def peer_features(signal: Floats, conjugate_reference: Complexes) -> Floats:
    cross = peer_transform(signal) * conjugate_reference
    size = np.abs(cross)
    mean, median, deviation = size.mean(), np.median(size), size.std()
    centred = size - mean
    skewness = np.mean(centred * centred * centred) / deviation**3
    first = [size.sum() / size.max(), median, size[:, 0].argmax() + 1, cross[0, 0].real]
    return np.array([*first, skewness, 3 * (mean - median) / deviation])


def measure() -> tuple[float, float]:
    """Return the median seconds of processor time for one block: ours, and the peer's."""
    signal, reference = np.random.default_rng(0).normal(0, 5, (2, _SAMPLES)).cumsum(axis=1)
    scales = tuple(morlet_scales(_SAMPLES, 12).tolist())
    features = CrossWavelet(reference=reference[None], scales=scales, w0=6)
    cached = peer_transform(reference).conj()
    works = (lambda: features(signal[None, None])[0], lambda: peer_features(signal, cached))
    np.testing.assert_allclose(works[0](), works[1](), rtol=1e-2)
    ours, peer = np.median([[_seconds(work) for work in works] for _ in range(_ROUNDS)], axis=0)
    return float(ours), float(peer)


def _seconds(work: Callable[[], object]) -> float:
    start = process_time()
    work()
    return process_time() - start


def main() -> None:
    ours, peer = measure()
    print(
        f"eegwatch {ours * 1e3:.1f} ms, pycwt {peer * 1e3:.1f} ms: {peer / ours:.1f} times faster"
    )


if __name__ == "__main__":
    main()
