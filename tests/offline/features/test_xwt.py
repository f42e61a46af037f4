import numpy as np
import pytest
from scipy import stats

from eegwatch.offline.features.xwt import CrossWaveletLearner
from eegwatch.stream.model.morlet import Morlet, morlet_scales
from eegwatch.tools.bench.cross_wavelet import peer_transform


def signals(count, n):
    """Nothing at the Nyquist frequency, which pycwt counts as negative and the paper does not."""
    x = np.random.default_rng(n).normal(0, 5, (count, n)).cumsum(axis=1)
    alternating = (-1.0) ** np.arange(n)
    return x - np.outer(x @ alternating / n, alternating)


def test_a_block_has_114_scales_and_an_fft_of_8192():
    scales = morlet_scales(4096, 12)
    assert (len(scales), scales[0]) == (114, 2)
    assert scales[-1] == pytest.approx(0.34 * 4096, rel=0.03)
    assert Morlet(4096, tuple(scales), 6).n_fft == 8192


def test_the_transform_equals_pycwts_at_every_scale():
    (x,) = signals(1, 4096)
    expected = peer_transform(x)
    error = np.abs(Morlet(4096, tuple(morlet_scales(4096, 12)), 6)(x) - expected)
    assert (error.max(axis=1) < 1e-5 * np.abs(expected).max(axis=1)).all()


def test_the_six_features_equal_those_from_pycwt_and_scipy():
    x, reference = windows = signals(2, 4096)
    found = CrossWaveletLearner(6, 12).fit(windows[:, None], np.array([0, 1])).export()
    cross = peer_transform(x) * peer_transform(reference).conj()
    size = np.abs(cross)
    expected = [
        size.sum() / size.max(),
        np.median(size),
        size[:, 0].argmax() + 1,
        cross[0, 0].real,
        stats.skew(size, axis=None),
        3 * (size.mean() - np.median(size)) / size.std(),
    ]
    assert found(x[None, None])[0] == pytest.approx(expected, rel=1e-4)


def test_the_reference_is_the_first_whole_window_of_the_last_class():
    windows = signals(10, 256).reshape(5, 2, 256)
    windows[1, 0] = np.nan
    learner = CrossWaveletLearner(6, 12).fit(windows, np.array([0, 1, 0, 1, 1]))
    assert learner.spent_ == [3]
    assert np.array_equal(learner.export().reference, windows[3])
    assert np.isnan(learner.transform(windows)[1]).tolist() == [True] * 6 + [False] * 6


def test_remembered_features_are_not_used_with_another_reference():
    windows = signals(4, 256)[:, None]
    for y in ([0, 1, 1, 0], [0, 0, 1, 1], [0, 1, 1, 0]):
        learner = CrossWaveletLearner(6, 12).fit(windows, np.array(y))
        assert np.array_equal(learner.transform(windows), learner.export()(windows))
