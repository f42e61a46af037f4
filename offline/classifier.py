"""Fits the scaling and the SVM with scikit-learn, and hands them over as plain arrays."""

import warnings
from itertools import combinations

import numpy as np
from sklearn.svm import SVC, LinearSVC

from eegwatch.offline.config.svm import SvmConfig
from eegwatch.stream.arrays import Floats, Ints
from eegwatch.stream.model.svm import Scaling, Svm


def fit_scaling(config: SvmConfig, x: Floats, y: Ints) -> Scaling:
    """Learn each feature's centre, scale and stand-in from (n, n_features), which may hold NaN."""
    x = np.asarray(x, dtype=np.float64)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all-NaN columns
        fill = np.nan_to_num(np.nanmean(x[y != 0], axis=0))
    x = np.where(np.isfinite(x), x, fill)
    if config.scaling == "standard":
        centre, scale = x.mean(axis=0), x.std(axis=0)
    elif config.scaling == "robust":
        low, centre, high = np.percentile(x, [25, 50, 75], axis=0)
        scale = (high - low) / 1.349
    elif config.scaling == "range":
        centre, scale = x.min(axis=0), np.ptp(x, axis=0)
    else:
        centre, scale = np.zeros_like(fill), np.ones_like(fill)
    return Scaling(
        centre=centre, scale=np.where(scale > 1e-12, scale, 1.0), fill=fill, clip=config.clip
    )


def fit_svm(config: SvmConfig, z: Floats, y: Ints) -> Svm:
    """Fit on scaled features."""
    if config.loss == "squared":
        return _fit_primal(config, z, y)
    gamma = 1 / (z.shape[1] * (z.var() or 1.0)) if config.gamma == "scale" else config.gamma
    machine = SVC(
        kernel=config.kernel,
        C=config.c,
        gamma=gamma,
        degree=config.degree,
        coef0=config.coef0,
        class_weight="balanced" if config.balanced else None,
    )
    return export_svc(machine.fit(z, y))


def _fit_primal(config: SvmConfig, z: Floats, y: Ints) -> Svm:
    """Fit each pair of classes; its weights are stored in place of support vectors."""
    weights, intercepts = [], []
    for one, other in combinations(np.unique(y), 2):
        pair = (y == one) | (y == other)
        centre = z[pair].mean(axis=0)
        machine = LinearSVC(
            C=config.c,
            dual=False,
            class_weight="balanced" if config.balanced else None,
            intercept_scaling=max(1.0, config.c**-0.5),  # liblinear penalises the intercept too
        ).fit(z[pair] - centre, y[pair] == one)
        weights.append(machine.coef_[0])
        intercepts.append(machine.intercept_[0] - machine.coef_[0] @ centre)
    return Svm(
        kernel="linear",
        vectors=np.array(weights),
        coef=np.eye(len(weights)),
        intercept=np.array(intercepts),
    )


def export_svc(machine: SVC) -> Svm:
    """Rewrite a fitted SVC, whose ``gamma`` is a number, with a column for each class pair."""
    bounds = np.cumsum([0, *machine.n_support_])
    pairs = list(combinations(range(len(machine.classes_)), 2))
    coef = np.zeros((bounds[-1], len(pairs)))
    for column, (one, other) in enumerate(pairs):
        for own, row in ((one, other - 1), (other, one)):
            mine = slice(bounds[own], bounds[own + 1])
            coef[mine, column] = machine.dual_coef_[row, mine]
    sign = -1.0 if len(pairs) == 1 else 1.0  # with two classes scikit-learn favours the second
    return Svm(
        kernel=machine.kernel,
        vectors=np.array(machine.support_vectors_),
        coef=sign * coef,
        intercept=sign * machine.intercept_,
        gamma=machine.gamma,
        coef0=machine.coef0,
        degree=machine.degree,
    )
