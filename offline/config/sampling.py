"""The ``[sampling]`` section: training on long recordings in which the first class is rare."""

from pydantic import Field

from eegwatch.stream.settings import Strict


class SamplingConfig(Strict):
    windows: int = Field(4000, ge=20, le=50_000)
    """The most windows that the SVM is first fitted on, half of them background."""
    onset_s: float = Field(10.0, ge=0)
    onset_weight: float = Field(1.0, gt=0)
    """How much more the first ``onset_s`` of a seizure weigh than the rest of it."""
    decoys: int = Field(0, ge=0, le=10_000)
    """Synthetic windows of normal rhythms and artefacts that are added as background."""
    gain_spread: float = Field(0.0, ge=0, le=3)
    """Each window's amplitude is scaled at random: the deviation of the factor's logarithm."""
    smoothness: float = Field(1.0, gt=0)
    """Divides the SVM's ``gamma = "scale"``: more gives a wider kernel."""
    retrain: int = Field(1, ge=0, le=10)
    """How often the background is searched for false alarms, to be fitted again with them."""
    vectors: int = Field(1000, ge=10)
    """An RBF machine with more support vectors is projected onto this many."""
    folds: int = Field(5, ge=2, le=100)
    """For the out-of-fold scores behind the threshold and the operating curve."""
