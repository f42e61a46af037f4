"""``kind = "bands"``: the spectrum of each channel in frequency bands."""

from itertools import pairwise
from typing import Literal

from pydantic import Field, field_validator

from eegwatch.offline.features.base import FeatureConfig
from eegwatch.stream.model.features.bands import Bands
from eegwatch.stream.model.spec import BlockSpec, EpochSpec, SignalSpec


class BandsConfig(FeatureConfig):
    kind: Literal["bands"] = "bands"
    edges_hz: tuple[float, ...] = Field((0.5, 2, 4, 6, 8, 12, 16, 24, 40), min_length=2)
    measure: Literal["log-power", "magnitude"] = "log-power"

    @field_validator("edges_hz")
    @classmethod
    def _rising(cls, edges: tuple[float, ...]) -> tuple[float, ...]:
        if any(high <= low for low, high in pairwise(edges)):
            raise ValueError("the edges must rise")
        return edges

    def build(self, signal: SignalSpec, window: BlockSpec | EpochSpec) -> Bands:
        return Bands(
            fs=signal.fs, samples=window.samples, edges_hz=self.edges_hz, measure=self.measure
        )
