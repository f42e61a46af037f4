"""A trained model: everything needed to go from samples to decisions."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, SerializeAsAny

from eegwatch.stream.arrays import Floats, Ints
from eegwatch.stream.model.alarm_rule import AlarmRule
from eegwatch.stream.model.features.base import Features
from eegwatch.stream.model.response_rule import ResponseRule
from eegwatch.stream.model.spec import BlockSpec, EpochSpec, SignalSpec
from eegwatch.stream.model.svm import Scaling, Svm, decide
from eegwatch.stream.settings import Strict, of_kind

_CACHED_ROWS = 256
"""Few enough rows for their kernel values to stay in the processor's cache."""


class Model(Strict):
    signal: SignalSpec
    window: BlockSpec | EpochSpec = Field(discriminator="kind")
    features: Annotated[
        SerializeAsAny[Features], BeforeValidator(lambda data: of_kind(Features, data))
    ]
    scaling: Scaling
    svm: Svm
    pooled_share: float | None = Field(None, gt=0, le=1)
    """If set, the SVM scores each channel, and this share of the usable ones is averaged."""
    classes: tuple[str, ...] = Field(min_length=2)
    """The first is the one to detect."""
    threshold: float = 0.0
    alarm: AlarmRule = AlarmRule()
    response: ResponseRule = ResponseRule()
    provenance: dict[str, Any] = Field(default_factory=dict)
    _sha256: str | None = PrivateAttr(None)
    """The checksum of the bundle that this was loaded from."""

    def classify(self, features: Floats) -> tuple[Floats, Ints]:
        """Map (n, n_features) to each row's score and the index of its class.

        A model that pools takes (n, n_channels, n_features).
        """
        if self.pooled_share is None:
            pairs = self.svm(self.scaling(features))
        else:
            pairs = _mean_of_highest(self.channel_scores(features), self.pooled_share)
        return decide(pairs, len(self.classes), self.threshold)

    def channel_scores(self, features: Floats) -> Floats:
        """Map (n, n_channels, n_features) to (n, n_channels); NaN for an unusable channel."""
        usable = np.isfinite(features[..., 0])
        rows = self.scaling(features[usable])
        scores = np.full(usable.shape, np.nan)
        parts = (rows[at : at + _CACHED_ROWS] for at in range(0, len(rows) or 1, _CACHED_ROWS))
        scores[usable] = np.concatenate([self.svm(part)[:, 0] for part in parts])
        return scores


def _mean_of_highest(scores: Floats, share: float) -> Floats:
    """Map (n, n_channels), NaN where unusable, to (n, 1)."""
    counts = np.ceil(share * np.isfinite(scores).sum(axis=1, keepdims=True)).astype(np.intp)
    sums = np.sort(-scores, axis=1).cumsum(axis=1)
    means: Floats = -np.take_along_axis(sums, counts - 1, axis=1) / counts
    return means
