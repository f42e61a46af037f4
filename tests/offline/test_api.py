import logging
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from eegwatch import offline, stream
from eegwatch.offline import WindowFeatures, detect, evaluate, load_config, read, train
from eegwatch.offline.config import presets
from eegwatch.stream import EegwatchError
from eegwatch.tools.demo import synthetic

RESPONSES = {"target": "target", "standard": "standard"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return read(synthetic.with_responses(60, 9).save(tmp_path_factory.mktemp("run") / "run.edf"))


def relabelled(recording, names):
    labels = [replace(x, text=names.get(x.text, x.text)) for x in recording.labels]
    return replace(recording, labels=tuple(labels))


def test_the_examples_of_the_docs_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("calibration").mkdir()
    for seed, name in enumerate(["calibration/1.edf", "calibration/2.edf", "later.edf"]):
        synthetic.with_responses(60, seed).save(Path(name))
    page, names = (Path(__file__).parents[2] / "docs/api.md").read_text("utf-8"), {}
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, names)
    assert names["auc"].value > 0.9
    assert names["areas"].mean() > 0.8
    whole = [e.score for e in detect(names["model"], names["recording"]) if e.type == "response"]
    assert [event.score for event in names["responses"]] == pytest.approx(whole)
    assert all(f"`{name}" in page for name in (*offline.__all__, *stream.__all__))


@pytest.mark.parametrize("package", [offline, stream])
def test_every_public_name_resolves_and_no_other(package):
    assert all(getattr(package, name).__name__ == name for name in package.__all__)
    assert not hasattr(package, "nothing")


def test_the_packages_import_nothing_heavy_until_it_is_used():
    code = (
        "import sys, eegwatch.offline, eegwatch.stream; assert 'numpy' not in sys.modules;"
        "from eegwatch.stream import *; assert 'sklearn' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("preset", presets())
def test_a_presets_features_are_a_transformer(preset):
    windows = np.random.default_rng(0).normal(0, 20, (12, 2, 256))
    unfitted = WindowFeatures(preset, fs=128)
    found = clone(unfitted).fit_transform(windows, ["b", "a"] * 6)
    assert (len(found), found.ndim) == (12, 2)
    assert np.isfinite(found).mean() > 0.8  # features of the past have none to go by
    with pytest.raises(NotFittedError):
        unfitted.transform(windows)


def test_the_transformer_refuses_other_shapes_and_missing_labels():
    windows = np.random.default_rng(0).normal(size=(12, 64))
    with pytest.raises(EegwatchError, match="a label for each window"):
        WindowFeatures().fit(windows)
    with pytest.raises(EegwatchError, match=r"shape \(1, 64\), not \(1, 32\)"):
        WindowFeatures().fit(windows, [0, 1] * 6).transform(windows[:, :32])


def test_a_models_figures_are_those_of_its_events(epoch_model, run):
    events = [event for event in detect(epoch_model, run) if event.type == "response"]
    found = evaluate(epoch_model, run).summary()
    assert found["accuracy"] == pytest.approx(np.mean([e.label == e.marker for e in events]))
    assert (sum(found["windows"].values()), found["split"]) == (len(events), None)


def test_a_model_is_tested_on_other_labels_in_any_order(epoch_model, run):
    numbered = relabelled(run, {"target": "2", "standard": "1"})
    expected = evaluate(epoch_model, run).summary()
    assert (
        evaluate(epoch_model, numbered, classes={"standard": 1, "target": 2}).summary() == expected
    )
    assert evaluate(epoch_model, numbered, classes={"target": 2}).summary() == expected
    with pytest.raises(EegwatchError, match="use --class target=LABEL --class standard=LABEL"):
        evaluate(epoch_model, numbered)
    with pytest.raises(EegwatchError, match="no class face"):
        evaluate(epoch_model, numbered, classes={"face": 2})


def test_labels_that_a_model_never_saw_are_in_no_class(epoch_model, run):
    found = evaluate(epoch_model, relabelled(run, {"standard": "pause"})).summary()
    assert found["windows"]["standard"] == 0
    assert (found["specificity"], found["auc"], found["better_than_chance"]) == (None, None, None)


def test_a_seizure_model_gets_event_scores(block_model, tmp_path):
    path = synthetic.with_seizures(200, [(20, 20), (160, 20)], 7).save(tmp_path / "night.edf")
    result = evaluate(block_model, path)
    assert [result.events[key] for key in ("seizures", "detected", "false_alarms")] == [2, 2, 0]
    assert "SzCORE" in str(result)


def test_testing_on_the_training_files_is_warned_of(run, caplog):
    model = train("erp-time", run, classes=RESPONSES, validate=False)
    assert "validation" not in model.provenance
    evaluate(model, run)
    assert "trained on 1 of these 1 files" in caplog.text


def test_training_says_when_nothing_passed_and_the_model_is_at_chance(run, caplog):
    labels = [replace(x, text=str(k // 2 % 2)) for k, x in enumerate(run.labels)]
    config = load_config("erp-time", ["features.p=1e-9"])
    with caplog.at_level(logging.WARNING):
        model = train(config, replace(run, labels=tuple(labels)), classes={"a": 0, "b": 1})
    assert f"p = {model.provenance['selection']['best_p']:.2g}" in caplog.text
    assert "better than chance" in caplog.text
    validation = model.provenance["validation"]
    assert (validation["fallback_folds"], validation["better_than_chance"]) == (5, False)


def test_data_too_few_to_split_still_train(run, caplog):
    few = replace(run, labels=run.labels[:8:2])
    few = replace(few, labels=tuple(replace(x, text=str(k % 2)) for k, x in enumerate(few.labels)))
    assert "validation" not in train("erp-time", few, classes={"a": 0, "b": 1}).provenance
    assert "not cross-validated" in caplog.text


@pytest.mark.parametrize(
    ("preset", "healthy", "least"), [("xwt", "O", 0.849), ("bands-linear", "Z", 0.99)]
)
def test_the_published_accuracy_is_reached_on_bonn(data, preset, healthy, least):
    folders, classes = [data / "bonn/S", data / "bonn" / healthy], {"seizure": "S", "well": healthy}
    assert evaluate(preset, folders, classes=classes, fs=173.61).summary()["accuracy"] >= least
