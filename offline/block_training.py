"""Training for block models: the scorer, then the threshold and alarm rule."""

from collections.abc import Sequence

from eegwatch.offline.config import Config
from eegwatch.offline.dataset import Dataset, Layout, collect
from eegwatch.offline.fitting import fit_scorer
from eegwatch.offline.recordings import Recording
from eegwatch.stream.model.alarm_rule import AlarmRule
from eegwatch.stream.model.model import Model


def collect_blocks(config: Config, layout: Layout, recordings: Sequence[Recording]) -> Dataset:
    return collect(layout, recordings)


def fit_blocks(config: Config, data: Dataset) -> Model:
    rule = AlarmRule(**config.alarm.model_dump(exclude={"threshold"}))
    update = {"alarm": rule, "threshold": config.alarm.threshold}
    return fit_scorer(config, data).model_copy(update=update)
