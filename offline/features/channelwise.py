"""``kind = "channelwise"``: one row of features for each channel, for any patient and montage."""

from typing import Literal

from pydantic import Field

from eegwatch.offline.features.base import FeatureConfig
from eegwatch.offline.features.rhythms import require_resolution
from eegwatch.stream.model.features.channelwise import Channelwise
from eegwatch.stream.model.spec import BlockSpec, EpochSpec, SignalSpec


class ChannelwiseConfig(FeatureConfig):
    kind: Literal["channelwise"] = "channelwise"
    smooth: int = Field(4, ge=1, le=100)
    """How many windows the measures are averaged over."""
    past: int = Field(9, ge=1, le=100)
    """How many earlier windows their trends are taken over."""
    pooled_share: float = Field(0.22, gt=0, le=1)
    """The score is the mean over this share of the usable channels, the highest first."""

    def build(self, signal: SignalSpec, window: BlockSpec | EpochSpec) -> Channelwise:
        require_resolution(self.kind, signal, window)
        return Channelwise(
            fs=signal.fs,
            samples=window.samples,
            edges_hz=(0.5, 2.0, 30.0, 45.0),
            smooth=self.smooth,
            past=self.past,
        )
