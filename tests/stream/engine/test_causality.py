import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from eegwatch.stream.engine.engine import Engine
from eegwatch.tools.demo import synthetic
from support.engine import assert_same, markers_of, of, play

SIZES = st.lists(st.integers(1, 900), min_size=1, max_size=8).filter(lambda s: sum(s) > 20 * len(s))
KINDS = pytest.mark.parametrize("kind", ["block", "epoch"])


def rough_ride(kind, fs, stamped):
    """Synthetic EEG with an offset, a NaN, a rail and, if stamped, jitter and lost samples."""
    eeg = (
        synthetic.with_seizures(24, [(6, 8)], 5)
        if kind == "block"
        else synthetic.with_responses(24, 5)
    )
    samples = signal.resample_poly(eeg.samples, fs, synthetic.FS) + 20_000
    samples[3 * fs + 7, 1] = np.nan
    samples[10 * fs : 11 * fs + 30, 6] = 23_000
    if not stamped:
        return samples, None, markers_of(eeg)
    stamps = (
        500 + np.arange(len(samples)) / fs + np.random.default_rng(0).uniform(0, 0.01, len(samples))
    )
    kept = np.r_[: 15 * fs, 16 * fs : len(samples)]
    return samples[kept], stamps[kept], markers_of(eeg, 500)


@KINDS
@given(sizes=SIZES, fs=st.sampled_from([256, 200, 500]), stamped=st.booleans())
def test_chunking_never_changes_a_result(request, kind, sizes, fs, stamped):
    model = request.getfixturevalue(f"{kind}_model")
    samples, stamps, markers = rough_ride(kind, fs, stamped)
    whole = play(model, samples, stamps=stamps, markers=markers, fs=fs, chunk=len(samples))
    engine = Engine(model, fs=fs, scores=True)
    events = [event for marker in markers for event in engine.mark(*marker)]
    edges = np.cumsum(np.resize(sizes, len(samples)))
    for part in np.split(np.arange(len(samples)), edges[edges < len(samples)]):
        events += engine.push(samples[part], stamps[part] if stamped else None)
    assert of(whole, "seizure_start", "response") and of(whole, "fault_start")
    assert_same(events, whole)


@KINDS
@given(cut=st.floats(0.2, 0.9), fs=st.sampled_from([256, 500]), size=st.sampled_from([0, 300, 1e6]))
def test_later_samples_never_change_an_earlier_event(request, kind, cut, fs, size):
    model = request.getfixturevalue(f"{kind}_model")
    samples, _, markers = rough_ride(kind, fs, stamped=False)
    n, other = int(cut * len(samples)), samples.copy()
    other[n:] = np.random.default_rng(0).normal(0, 1, other[n:].shape) * size
    one, two = (play(model, x, markers=markers, fs=fs, chunk=len(x)) for x in (samples, other))
    earlier = [event for event in one if event.offset_s <= n / fs]
    assert earlier and one != two
    assert_same([event for event in two if event.offset_s <= n / fs], earlier)


def test_one_sample_at_a_time_is_the_same_too(epoch_model):
    eeg = synthetic.with_responses(6, 1)
    options = {"stamps": np.arange(6 * 256) / 256, "markers": markers_of(eeg)}
    whole = play(epoch_model, eeg.samples, **options)
    assert len(whole) == len(eeg.labels)
    assert_same(play(epoch_model, eeg.samples, chunk=1, **options), whole)
