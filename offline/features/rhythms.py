"""``kind = "rhythms"``: band powers and periodicity of each channel, for one patient."""

from typing import Literal

from pydantic import Field

from eegwatch.offline.features.bands import Edges
from eegwatch.offline.features.base import FeatureConfig
from eegwatch.stream.errors import EegwatchError
from eegwatch.stream.model.features.rhythms import Rhythms
from eegwatch.stream.model.spec import BlockSpec, EpochSpec, SignalSpec


class RhythmsConfig(FeatureConfig):
    kind: Literal["rhythms"] = "rhythms"
    edges_hz: Edges = (0.5, 2, 4, 6, 8, 13, 20, 30, 45)
    past: int = Field(2, ge=1, le=100)

    def build(self, signal: SignalSpec, window: BlockSpec | EpochSpec) -> Rhythms:
        require_resolution(self.kind, signal, window)
        return Rhythms(fs=signal.fs, samples=window.samples, edges_hz=self.edges_hz, past=self.past)


def require_resolution(kind: str, signal: SignalSpec, window: BlockSpec | EpochSpec) -> None:
    if window.kind != "blocks" or window.samples < signal.fs or signal.fs < 50:
        raise EegwatchError(
            f"The features {kind!r} need blocks of at least 1 s at 50 Hz or more, not "
            f"{window.kind} of {window.samples / signal.fs:.3g} s at {signal.fs:g} Hz."
        )
