"""What the ``[features]`` section of every kind offers the trainer."""

from abc import abstractmethod
from typing import Protocol, Self

from eegwatch.stream.arrays import Floats, Ints
from eegwatch.stream.model.features.base import Features
from eegwatch.stream.model.spec import BlockSpec, EpochSpec, SignalSpec
from eegwatch.stream.settings import Strict


class Learner(Protocol):
    """A scikit-learn transformer of windows that can hand over what it learnt."""

    def fit(self, X: Floats, y: Ints) -> Self:
        """Learn from (n_windows, n_channels, n_samples), NaN for unusable channels."""

    def transform(self, X: Floats) -> Floats: ...

    def export(self) -> Features: ...


class FeatureConfig(Strict):
    kind: str

    @abstractmethod
    def build(self, signal: SignalSpec, window: BlockSpec | EpochSpec) -> Features | Learner:
        """Return the features themselves if nothing needs fitting, else an unfitted learner.

        Features that need no fitting are computed as the files are read, and no window is kept.
        """
