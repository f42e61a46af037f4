import numpy as np
import pytest
from scipy.signal import upfirdn

from eegwatch.stream.model.gabor import gabor_matrix, prototype


def test_the_papers_example_has_144_rows():
    assert gabor_matrix(448, 32, 28, 224).shape == (144, 224)


@pytest.mark.parametrize(
    ("length", "decimation", "n"), [(224, 7, 224), (448, 28, 224), (64, 9, 50)]
)
def test_rows_equal_a_filter_bank_on_the_reflected_signal(length, decimation, n):
    x = np.random.default_rng(0).normal(size=n)
    found = (gabor_matrix(length, 32, decimation, n) @ x).reshape(16, -1)
    extended, lags = np.pad(x, length, mode="symmetric"), np.arange(length) - (length - 1) / 2
    for band, row in enumerate(found):
        taps = prototype(length, 32, decimation) * np.exp(2j * np.pi * (band + 0.5) * lags / 32)
        expected = upfirdn(taps, extended)[length + length // 2 - 1 :: decimation]
        assert row == pytest.approx(expected[: len(row)], abs=1e-9)


@pytest.mark.parametrize(("length", "decimation"), [(224, 7), (224, 14), (448, 28)])
def test_the_frame_nearly_reconstructs_the_signal(length, decimation):
    matrix = gabor_matrix(length, 32, decimation, 224).reshape(16, -1, 224)
    matrix[:, [0, -1]] /= np.sqrt(2)  # the end steps are shared with the mirror images
    rows = matrix.reshape(-1, 224)
    rebuilt = 2 * decimation / 32 * (rows.conj().T @ rows).real
    assert np.linalg.norm(rebuilt - np.eye(224), 2) < 0.1
