"""The ``[svm]`` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, ValidatorFunctionWrapHandler, field_validator, model_validator

from eegwatch.stream.settings import Strict

Positive = Annotated[float, Field(gt=0)]
Grid = Annotated[tuple[Positive, ...], Field(min_length=1)]


class SvmConfig(Strict):
    method: Literal["svm", "centroid", "squared"] = "svm"
    """An SVM; the nearest class mean; or the sign of (w.x)^2 - b. Only the first has a kernel."""
    kernel: Literal["linear", "poly", "rbf"] = "rbf"
    loss: Literal["hinge", "squared"] = "hinge"
    """The squared hinge trains in time linear in the windows; it needs the linear kernel."""
    c: Positive | Grid = 1.0
    """A list, here or in ``gamma``, is searched on the training data."""
    gamma: Positive | Grid | Literal["scale"] = "scale"
    """``scale`` is one over the number of features times their variance after scaling."""
    search: Literal["folds", "bound"] = "folds"
    """By inner cross-validation, or by a bound on the leave-one-out error from a single fit."""
    degree: int = Field(3, ge=1, le=20)
    coef0: float = 1.0
    balanced: bool = True
    """Whether rare classes weigh as much as common ones."""
    scaling: Literal["standard", "robust", "range", "common", "none"] = "standard"
    """Mean and deviation; median and interquartile range; to [0, 1]; one factor for all; none."""
    clip: Positive | None = None
    """Scaled features are held within plus and minus this."""

    @property
    def c_values(self) -> tuple[float, ...]:
        return self.c if isinstance(self.c, tuple) else (self.c,)

    @property
    def has_support_vectors(self) -> bool:
        return self.method == "svm" and self.loss == "hinge"

    @field_validator("c", "gamma", mode="wrap")
    @classmethod
    def _one_message(cls, value: object, check: ValidatorFunctionWrapHandler) -> object:
        try:
            return check(value)
        except ValueError:
            raise ValueError("it must be a number above 0 or a list such as [0.1, 1, 10]") from None

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.method == "svm" and self.loss == "squared" and self.kernel != "linear":
            raise ValueError(f"the {self.kernel} kernel needs svm.loss=hinge")
        if self.search == "bound" and not self.has_support_vectors:
            raise ValueError("the leave-one-out bound needs support vectors; set svm.search=folds")
        return self
