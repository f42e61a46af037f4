"""What runs live: the model, the engine, and the LSL and MQTT shell around them."""

from typing import TYPE_CHECKING

from eegwatch.stream.lazy import lazy_names

__all__ = ["EegwatchError", "Engine", "Event", "Model", "load", "save"]

if TYPE_CHECKING:
    from eegwatch.stream.engine.engine import Engine
    from eegwatch.stream.engine.events import Event
    from eegwatch.stream.errors import EegwatchError
    from eegwatch.stream.model.bundle import load, save
    from eegwatch.stream.model.model import Model
else:
    __getattr__ = lazy_names(
        __name__,
        {
            "EegwatchError": "errors",
            "Engine": "engine.engine",
            "Event": "engine.events",
            "Model": "model.model",
            "load": "model.bundle",
            "save": "model.bundle",
        },
    )
