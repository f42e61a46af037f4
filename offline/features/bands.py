"""``kind = "bands"``: the spectrum of each channel in frequency bands."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from eegwatch.offline.features.base import FeatureConfig
from eegwatch.stream.model.features.bands import Bands
from eegwatch.stream.model.spec import BlockSpec, EpochSpec, SignalSpec


def _rising(edges: tuple[float, ...]) -> tuple[float, ...]:
    if any(high <= low for low, high in pairwise(edges)):
        raise ValueError("the edges must rise")
    return edges


Edges = Annotated[tuple[float, ...], Field(min_length=2), AfterValidator(_rising)]


class BandsConfig(FeatureConfig):
    kind: Literal["bands"] = "bands"
    edges_hz: Edges = (0.5, 2, 4, 6, 8, 12, 16, 24, 40)
    measure: Literal["log-power", "magnitude"] = "log-power"

    def build(self, signal: SignalSpec, window: BlockSpec | EpochSpec) -> Bands:
        return Bands(
            fs=signal.fs, samples=window.samples, edges_hz=self.edges_hz, measure=self.measure
        )
