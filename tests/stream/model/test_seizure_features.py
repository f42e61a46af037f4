import numpy as np
import pytest

from eegwatch.stream.model.features.channelwise import Channelwise
from eegwatch.stream.model.features.rhythms import Rhythms

EDGES = (0.5, 4, 8, 13, 45)


def measures(wave, fs=256):
    """Return the log band powers, periodicity and burstiness of ``wave(t)``."""
    features = Rhythms(fs=fs, samples=2 * fs, edges_hz=EDGES)
    *bands, periodicity, burstiness = features(wave(np.arange(2 * fs) / fs)[None, None])[0, 0]
    return np.array(bands), periodicity, burstiness


def noise(t):
    return np.random.default_rng(0).normal(0, 30, len(t))


def spikes(t):
    return 100 * np.exp(10 * (np.cos(2 * np.pi * 3 * t) - 1))


def test_a_sine_lands_in_its_band_with_the_same_power_at_any_rate():
    low, high = (measures(lambda t: 50 * np.sin(2 * np.pi * 6 * t), fs)[0] for fs in (128, 500))
    assert low.argmax() == 1
    assert low == pytest.approx(high, abs=0.05)


def test_repeating_spikes_are_periodic_and_noise_is_not():
    assert measures(spikes)[1] > 0.9
    assert measures(noise)[1] < 0.5


def test_a_burst_is_burstier_than_a_sustained_signal():
    assert measures(lambda t: noise(t) * (0.1 + (t > 1.5)))[2] > 3 * measures(noise)[2]


def test_rows_follow_their_channels_and_an_unusable_one_is_nan_alone():
    features = Channelwise(fs=128, samples=256, edges_hz=EDGES)
    windows = np.random.default_rng(0).normal(0, 20, (features.history + 1, 4, 256))
    windows[-1, 1] = windows[3, 2] = np.nan
    rows, backwards = (features.combine(features(w)[None])[0] for w in (windows, windows[:, ::-1]))
    assert np.isnan(rows[1]).all()
    assert np.isfinite(rows[[0, 2, 3]]).all()
    assert backwards[::-1] == pytest.approx(rows, nan_ok=True)


def test_a_past_filled_with_the_first_window_does_not_pass_for_a_steady_rhythm():
    features = Channelwise(fs=128, samples=256, edges_hz=EDGES)
    first = features(np.random.default_rng(0).normal(0, 20, (1, 1, 256)))
    row = features.combine(np.repeat(first[:, None], features.history + 1, axis=1))[0, 0]
    assert np.isnan(row).sum() == 1
