"""The ``[svm]`` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from eegwatch.stream.settings import Strict

Positive = Annotated[float, Field(gt=0)]


class SvmConfig(Strict):
    kernel: Literal["linear", "poly", "rbf"] = "rbf"
    loss: Literal["hinge", "squared"] = "hinge"
    """The squared hinge trains in time linear in the windows; it needs the linear kernel."""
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

    @model_validator(mode="after")
    def _squared_is_linear(self) -> Self:
        if self.loss == "squared" and self.kernel != "linear":
            raise ValueError(f"the {self.kernel} kernel needs svm.loss=hinge")
        return self
