"""The ``[response]`` section, for epoch models."""

from typing import Literal, Self

from pydantic import Field, model_validator

from eegwatch.stream.settings import Strict


class ResponseConfig(Strict):
    threshold: float | Literal["balanced"] = 0.0
    """``balanced`` lies midway between the classes' mean out-of-fold scores."""
    calibrate: bool = False
    """Whether responses carry a probability, fitted to out-of-fold scores."""
    artefact_ratio: float | None = Field(None, gt=1)
    """Flags an epoch in which a channel swings this many times its median peak-to-peak."""
    repetitions: int = Field(1, ge=1, le=1000)
    """Above 1, responses carry the evidence of this many of their marker's latest epochs."""
    memory_s: float = Field(60.0, gt=0)
    """An epoch this much older than the latest no longer counts as evidence."""

    @model_validator(mode="after")
    def _evidence_needs_probabilities(self) -> Self:
        if self.repetitions > 1 and not self.calibrate:
            raise ValueError("evidence over repetitions needs response.calibrate=true")
        return self
