"""Fits features, scaling and SVM on a dataset, and scores one."""

import numpy as np

from eegwatch.offline.classifier import fit_scaling, fit_svm
from eegwatch.offline.config import Config
from eegwatch.offline.dataset import Dataset
from eegwatch.stream.arrays import Floats, Ints
from eegwatch.stream.model.features.base import Features
from eegwatch.stream.model.model import Model


def fit_scorer(config: Config, data: Dataset) -> Model:
    """Return a model that gives scores, with the default threshold and rules."""
    layout, rows = data.layout, data.rows
    built = config.features.build(layout.signal, layout.window)
    if isinstance(built, Features):
        features, x = built, rows.x
    else:
        x = built.fit(rows.x, rows.y).transform(rows.x)
        features = built.export()
    scaling = fit_scaling(config.svm, x, rows.y)
    amplitudes = rows.amplitude_uv[np.isfinite(rows.amplitude_uv)]
    typical = float(np.median(amplitudes)) if len(amplitudes) else None
    return Model(
        signal=layout.signal.model_copy(update={"amplitude_uv": typical}),
        window=layout.window,
        features=features,
        scaling=scaling,
        svm=fit_svm(config.svm, scaling(x), rows.y),
        classes=layout.classes.names,
    )


def predict(model: Model, data: Dataset) -> tuple[Floats, Ints]:
    """Return the score and the class that ``model`` gives each window of ``data``."""
    return model.classify(data.rows.x if data.layout.fixed else model.features(data.rows.x))
