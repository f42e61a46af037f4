"""``kind = "texture"``: each channel's spectrum and wave shapes, for blocks of several seconds."""

from typing import Literal

import numpy as np
from pydantic import Field

from eegwatch.offline.features.base import FeatureConfig
from eegwatch.stream.errors import EegwatchError
from eegwatch.stream.model.features.texture import MIN_SAMPLES, Texture
from eegwatch.stream.model.spec import BlockSpec, EpochSpec, SignalSpec


class TextureConfig(FeatureConfig):
    kind: Literal["texture"] = "texture"
    below_hz: float = Field(60.0, gt=0)
    """The top of the spectrum, or half the rate if that is lower."""
    bands: int = Field(32, ge=2, le=512)
    octaves: int = Field(7, ge=2, le=16)

    def build(self, signal: SignalSpec, window: BlockSpec | EpochSpec) -> Texture:
        if window.samples < MIN_SAMPLES:
            raise EegwatchError(
                f"Texture features need windows of at least {MIN_SAMPLES} samples, "
                f"not {window.samples}."
            )
        top_hz = min(self.below_hz, signal.fs / 2)
        return Texture(
            fs=signal.fs,
            samples=window.samples,
            segment=window.samples // 8,
            edges_hz=tuple(top_hz * np.linspace(0, 1, self.bands + 1) ** 1.5),
            centres_hz=tuple(0.75 * top_hz / 2**octave for octave in range(self.octaves)),
            width_octaves=0.7,
            margin=window.samples // 64,
        )
