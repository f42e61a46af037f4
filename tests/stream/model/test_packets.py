import numpy as np
import pytest
import pywt

from eegwatch.stream.errors import EegwatchError
from eegwatch.stream.model.packets import (
    dwt_nodes,
    level_nodes,
    mallat_response,
    node_band,
    node_matrix,
    packet_matrix,
)


def mallat_taps():
    return np.fft.irfft(mallat_response(2 * np.pi * np.fft.rfftfreq(512)))


def test_mallats_filter_has_the_published_taps():
    taps = mallat_taps()
    assert taps[:6] == pytest.approx([0.5417, 0.3068, -0.0355, -0.0778, 0.0227, 0.0297], abs=5e-5)
    assert taps[20] == pytest.approx(1.0e-4, abs=5e-6)


def test_mallats_response_follows_its_defining_sum():
    w = np.linspace(0.1, 3.0, 20)

    def total(at):
        return sum((at + 2 * np.pi * k) ** -8.0 for k in range(-200, 201))

    assert mallat_response(w) == pytest.approx(np.sqrt(total(w) / (256 * total(2 * w))), abs=1e-12)


@pytest.mark.parametrize("n", [224, 37])
def test_a_mallat_step_is_a_convolution_of_the_reflected_signal(n):
    x = np.random.default_rng(0).normal(size=n)
    low = np.sqrt(2) * np.roll(mallat_taps(), 200)[:401]
    high = low * (-1.0) ** np.arange(401)
    extended = np.pad(x, 200, mode="reflect")
    for path, taps, first in (("a", low, 0), ("d", high, 1)):
        expected = np.convolve(extended, taps, "valid")[first::2]
        assert node_matrix(path, "mallat", n) @ x == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("n", [224, 115, 36])
@pytest.mark.parametrize("nodes", [level_nodes(3), dwt_nodes(4), ["aa", "ada", "add", "d"]])
def test_mallats_transform_keeps_n_coefficients_and_is_invertible(nodes, n):
    matrix = packet_matrix(nodes, "mallat", n)
    assert matrix.shape == (n, n)
    assert np.linalg.cond(matrix) < 4


def test_mallats_transform_is_orthogonal_away_from_the_ends():
    rows = np.vstack([node_matrix(path, "mallat", 512)[48:80] for path in level_nodes(2)])
    assert rows @ rows.T == pytest.approx(np.eye(len(rows)), abs=1e-9)


@pytest.mark.parametrize("wavelet", ["bior4.4", "db4", "haar"])
def test_matrices_equal_pywavelets(wavelet):
    x = np.random.default_rng(1).normal(size=230)
    tree = pywt.WaveletPacket(x, wavelet, "symmetric", maxlevel=3).get_level(3, "freq")
    assert level_nodes(3) == [node.path for node in tree]
    packets = np.concatenate([node.data for node in tree])
    assert packet_matrix(level_nodes(3), wavelet, 230) @ x == pytest.approx(packets, abs=1e-9)
    octaves = np.concatenate(pywt.wavedec(x, wavelet, "symmetric", level=3))
    assert packet_matrix(dwt_nodes(3), wavelet, 230) @ x == pytest.approx(octaves, abs=1e-9)


@pytest.mark.parametrize("path", level_nodes(3))
def test_a_node_passes_the_band_that_it_names(path):
    tone = np.cos(np.pi * np.mean(node_band(path)) * np.arange(224))
    energy = {one: np.sum((node_matrix(one, "mallat", 224) @ tone) ** 2) for one in level_nodes(3)}
    assert max(energy, key=energy.get) == path


def test_a_misspelt_wavelet_names_the_nearest():
    with pytest.raises(EegwatchError, match="is 'mallat'"):
        packet_matrix(["a"], "malat", 32)
