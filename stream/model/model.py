"""A trained model: everything needed to go from samples to decisions."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, SerializeAsAny

from eegwatch.stream.arrays import Floats, Ints
from eegwatch.stream.model.alarm_rule import AlarmRule
from eegwatch.stream.model.features.base import Features
from eegwatch.stream.model.response_rule import ResponseRule
from eegwatch.stream.model.spec import BlockSpec, EpochSpec, SignalSpec
from eegwatch.stream.model.svm import Scaling, Svm, decide
from eegwatch.stream.settings import Strict, of_kind


class Model(Strict):
    signal: SignalSpec
    window: BlockSpec | EpochSpec = Field(discriminator="kind")
    features: Annotated[
        SerializeAsAny[Features], BeforeValidator(lambda data: of_kind(Features, data))
    ]
    scaling: Scaling
    svm: Svm
    classes: tuple[str, ...] = Field(min_length=2)
    """The first is the one to detect."""
    threshold: float = 0.0
    alarm: AlarmRule = AlarmRule()
    response: ResponseRule = ResponseRule()
    provenance: dict[str, Any] = Field(default_factory=dict)

    def classify(self, features: Floats) -> tuple[Floats, Ints]:
        """Map (n, n_features) to each row's score and the index of its class."""
        return decide(self.svm(self.scaling(features)), len(self.classes), self.threshold)
