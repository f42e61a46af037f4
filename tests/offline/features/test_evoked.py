import numpy as np
import pytest
from sklearn.base import clone
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC

from eegwatch.offline.config import load_config
from eegwatch.offline.features.evoked import EvokedLearner, band_limit, contrasts, tight_packets
from eegwatch.stream.errors import EegwatchError
from eegwatch.stream.model.features.evoked import adapt, whiten


def epochs(n, seed, n_channels=8, fs=128, n_classes=2, size=1.0):
    """Synthetic: every class but the last has a wave, under a common noise that is far larger."""
    random = np.random.default_rng(seed)
    t = np.arange(round(0.9 * fs)) / fs
    y = np.arange(n) % n_classes
    x = random.normal(0, np.sqrt(fs / 128), (n, n_channels, len(t)))
    if n_channels > 1:
        x += random.normal(0, 20, (n, 1, len(t)))
    pattern = np.cos(np.linspace(0, np.pi, n_channels))
    for k in range(n_classes - 1):
        wave = np.exp(-0.5 * ((t - 0.3 - 0.25 * k) / 0.04) ** 2)
        x[y == k] += 2 * size * np.outer(pattern / np.linalg.norm(pattern), wave)
    return x, y


def fitted(x, y, fs=128, **options):
    return make_pipeline(EvokedLearner(fs, **options), LinearSVC(C=0.002)).fit(x, y)


def auc(pipeline, x, y):
    return roc_auc_score(y, pipeline.decision_function(x))


@pytest.mark.parametrize(
    ("n_channels", "fs"), [(1, 256), (4, 30), (8, 173.61), (16, 1000), (64, 128)]
)
def test_a_response_is_found_under_common_noise_on_any_cap_and_rate(n_channels, fs):
    pipeline = fitted(*epochs(200, 0, n_channels, fs), fs)
    assert auc(pipeline, *epochs(200, 1, n_channels, fs)) > 0.97


def test_noise_alone_scores_at_chance():
    assert 0.42 < auc(fitted(*epochs(200, 0, size=0)), *epochs(600, 1, size=0)) < 0.58


def test_several_classes_are_told_apart():
    assert fitted(*epochs(300, 0, n_classes=3)).score(*epochs(300, 1, n_classes=3)) > 0.95


@pytest.mark.parametrize(("induced", "low", "high"), [(0.3, 0.9, 1.0), (0.0, 0.4, 0.65)])
def test_a_rhythm_of_random_phase_is_seen_by_induced_power_alone(induced, low, high):
    def bursts(seed):
        x, y = epochs(400, seed, n_channels=1, size=0)
        phases, freqs = np.random.default_rng(seed).uniform([0, 10], [1, 15], (200, 1, 1, 2)).T
        cycles = freqs.T * np.arange(x.shape[2]) / 128 + phases.T
        x[y == 0] += np.sin(2 * np.pi * cycles)
        return x, y

    assert low < auc(fitted(*bursts(0), induced=induced), *bursts(1)) <= high


def test_blinks_never_seen_in_training_hardly_matter():
    x, y = epochs(300, 1)
    peaks = np.random.default_rng(2).uniform(0, x.shape[2], (300, 1, 1))
    blinks = np.exp(-0.5 * ((np.arange(x.shape[2]) - peaks) / 8) ** 2)
    x += 200 * np.linspace(1, 0, 8)[:, None] ** 6 * blinks
    assert auc(fitted(*epochs(200, 0)), x, y) > 0.93


def test_channels_that_come_and_go_are_filled_in_from_the_others():
    def patchy(seed):
        x, y = epochs(300, seed)
        x[np.random.default_rng(seed).random(x.shape[:2]) < 0.15] = np.nan
        return x, y

    assert auc(fitted(*patchy(0)), *patchy(1)) > 0.95


@pytest.mark.parametrize("dead", [np.nan, 0.0])
def test_a_channel_that_was_dead_in_training_is_ignored_when_it_revives(dead):
    x, y = epochs(100, 0)
    x[:, 3] = dead
    learner, (revived, _) = EvokedLearner(128).fit(x, y), epochs(10, 1)
    expected = learner.transform(revived)
    revived[:, 3] = dead
    np.testing.assert_allclose(learner.transform(revived), expected, atol=1e-9)


def test_an_average_reference_and_a_duplicated_channel_are_harmless():
    def singular(seed):
        x, y = epochs(200, seed)
        return (x - x.mean(axis=1, keepdims=True))[:, [0, *range(8)]], y

    assert auc(fitted(*singular(0)), *singular(1)) > 0.97


def test_the_unit_of_the_signal_changes_nothing():
    x, y = epochs(60, 0)
    small, large = (EvokedLearner(128).fit_transform(k * x, y) for k in (1e-6, 1e3))
    np.testing.assert_allclose(np.abs(small), np.abs(large), atol=1e-6)


@pytest.mark.parametrize("size", [0.0, 1e6, 1e29])
def test_any_epoch_gives_bounded_features(size):
    x, y = epochs(60, 0)
    learner = EvokedLearner(128).fit(x, y)
    assert np.abs(learner.transform(np.full_like(x[:1], size))).max() < 10


def test_an_epoch_scores_the_same_alone_and_in_a_batch():
    x, y = epochs(40, 0)
    x[::3, 1], x[::4, 5] = np.nan, np.nan
    features = clone(EvokedLearner(128)).fit(x, y).export()
    x.flags.writeable = False
    np.testing.assert_allclose(np.vstack([features(e[None]) for e in x]), features(x), atol=1e-9)
    assert features(x[:0]).shape == (0, features(x).shape[1])


def test_two_epochs_a_class_are_enough_to_fit():
    x, y = epochs(4, 0, n_channels=32)
    assert np.isfinite(EvokedLearner(128).fit_transform(x, y)).all()


def test_a_missing_channel_takes_its_conditional_mean():
    random = np.random.default_rng(0)
    whitener, values = random.normal(size=(4, 4)), random.normal(size=(1, 4, 6))
    covariance = np.linalg.inv(whitener.T @ whitener)
    values[0, 0] = covariance[0, 1:] @ np.linalg.solve(covariance[1:, 1:], values[0, 1:])
    expected = whitener @ values
    values[0, 0] = np.nan
    np.testing.assert_allclose(whiten(values, whitener), expected, atol=1e-8)


@pytest.mark.parametrize("n_channels", [3, 20])
def test_adaptation_follows_its_formula(n_channels):
    z = np.random.default_rng(0).normal(size=(n_channels, 8))
    expected = np.linalg.inv(z @ z.T + 5 * np.eye(n_channels)) @ z
    np.testing.assert_allclose(adapt(z[None], 5.0)[0], expected, atol=1e-12)


def test_contrasts_of_noise_have_unit_variance_whatever_the_class_sizes():
    y = np.repeat([0, 1, 2], [3, 20, 70])
    values = contrasts(np.random.default_rng(0).normal(7, 1, (93, 50, 50)), y)
    np.testing.assert_allclose(np.square(values).mean(axis=(1, 2)), [1, 1], atol=0.1)


@pytest.mark.parametrize("wavelet", ["mallat", "haar", "bior4.4"])
def test_the_rows_keep_the_energy_of_the_band_and_little_else(wavelet):
    rows = tight_packets(wavelet, 36) @ band_limit(230, 256, 20)
    inside, mains = (np.cos(2 * np.pi * f * np.arange(230) / 256) for f in (8, 50))
    assert np.linalg.norm(rows @ inside) == pytest.approx(np.linalg.norm(inside), rel=0.01)
    assert np.square(rows @ mains).sum() < 0.01 * np.square(mains).sum()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda x: x[..., :7], "at least 8 samples"),
        (lambda x: 0 * x, "No channel carries a signal"),
        (lambda x: x[np.arange(len(x)) % 2], "no noise to model"),
    ],
)
def test_epochs_that_cannot_be_learnt_from_are_refused(spoil, cause):
    x, y = epochs(20, 0)
    with pytest.raises(EegwatchError, match=cause):
        EvokedLearner(128).fit(spoil(x), y)


def test_a_misspelt_wavelet_is_refused_with_the_config():
    with pytest.raises(EegwatchError, match="'mallat'"):
        load_config("erp", ["features.wavelet=malat"])
