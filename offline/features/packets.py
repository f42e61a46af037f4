"""``kind = "packets"``: the wavelet packet coefficients that a t-test finds to differ."""

import warnings
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field
from scipy import stats
from sklearn.base import BaseEstimator, TransformerMixin

from eegwatch.offline.features.base import FeatureConfig
from eegwatch.stream.arrays import Floats, Ints
from eegwatch.stream.model.features.rows import Rows
from eegwatch.stream.model.packets import level_nodes, node_band, packet_matrix
from eegwatch.stream.model.spec import BlockSpec, EpochSpec, SignalSpec


class PacketRows(TransformerMixin, BaseEstimator):
    """Keeps the ``most`` coefficients below ``below_hz`` with the largest Welch statistic."""

    def __init__(
        self,
        fs: float,
        wavelet: str = "bior4.4",
        level: int = 4,
        below_hz: float = 16.0,
        most: int = 32,
    ) -> None:
        self.fs = fs
        self.wavelet = wavelet
        self.level = level
        self.below_hz = below_hz
        self.most = most

    def fit(self, X: Floats, y: Ints) -> Self:
        nodes = [
            n for n in level_nodes(self.level) if node_band(n)[0] * self.fs / 2 < self.below_hz
        ]
        matrix = packet_matrix(nodes, self.wavelet, X.shape[2])
        coefficients = (X @ matrix.T).reshape(len(X), -1)
        with warnings.catch_warnings(action="ignore"):
            test = stats.ttest_ind(
                coefficients[y == 0], coefficients[y != 0], equal_var=False, nan_policy="omit"
            )
        best = np.sort(np.argsort(np.nan_to_num(test.pvalue, nan=1.0), kind="stable")[: self.most])
        channels, indices = np.divmod(best, len(matrix))
        transform: dict[str, Any] = {"name": "packets", "wavelet": self.wavelet, "nodes": nodes}
        self.rows_ = Rows(
            transform=transform, indices=indices, channels=channels, rows=matrix[indices]
        )
        return self

    def transform(self, X: Floats) -> Floats:
        return self.rows_(X)

    def export(self) -> Rows:
        return self.rows_


class PacketsConfig(FeatureConfig):
    kind: Literal["packets"] = "packets"
    wavelet: str = "bior4.4"
    level: int = Field(4, ge=1, le=10)
    below_hz: float = Field(16.0, gt=0)
    most: int = Field(32, ge=1)

    def build(self, signal: SignalSpec, window: BlockSpec | EpochSpec) -> PacketRows:
        return PacketRows(signal.fs, **self.model_dump(exclude={"kind"}))
