"""Training for epoch models: the scorer, then what a response says besides its score."""

from eegwatch.offline.config import Config
from eegwatch.offline.dataset import Dataset
from eegwatch.offline.fitting import fit_scorer
from eegwatch.stream.model.model import Model


def fit_epochs(config: Config, data: Dataset) -> Model:
    return fit_scorer(config, data).model_copy(update={"threshold": config.response.threshold})
