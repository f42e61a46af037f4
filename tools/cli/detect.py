"""``eegwatch detect``."""

from eegwatch.tools.cli import options


def command(
    model: options.ModelPath,
    data: options.Data,
    fs: options.Rate = None,
    scores: options.Scores = False,
    threshold: options.Threshold = None,
) -> None:
    """Run a model on recordings and print its events as JSON lines."""
    from eegwatch.offline.playback import detect
    from eegwatch.offline.recordings import find, read
    from eegwatch.stream.engine.events import Stamper, to_json
    from eegwatch.stream.model import bundle

    loaded = bundle.load(model)
    name = bundle.short_hash(loaded)
    if threshold is not None:
        loaded = loaded.model_copy(update={"threshold": threshold})
    for path in find(data):
        stamp = Stamper(path.name, name)
        for event in detect(
            loaded, read(path, fs=fs, channels=loaded.signal.channels), scores=scores
        ):
            print(to_json(stamp(event)))
