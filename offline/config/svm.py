"""The ``[svm]`` section."""

from typing import Annotated, Literal

from pydantic import Field

from eegwatch.stream.settings import Strict

Positive = Annotated[float, Field(gt=0)]


class SvmConfig(Strict):
    kernel: Literal["linear", "poly", "rbf"] = "rbf"
    c: Positive = 1.0
    gamma: Positive | Literal["scale"] = "scale"
    """``scale`` is one over the number of features times their variance after scaling."""
    degree: int = Field(3, ge=1, le=20)
    coef0: float = 1.0
    balanced: bool = True
    """Whether rare classes weigh as much as common ones."""
    scaling: Literal["standard", "robust", "range", "none"] = "standard"
    """Mean and deviation; median and interquartile range; to [0, 1]; or none."""
    clip: Positive | None = None
    """Scaled features are held within plus and minus this."""
