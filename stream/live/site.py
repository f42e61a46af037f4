"""A site: the monitors of one process, and what they share."""

from collections import Counter
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from eegwatch.stream.live.options import BrokerOptions, MonitorOptions
from eegwatch.stream.settings import Strict, parse, read_toml

_PATH_KEYS = {"model", "state_dir", "clips"}


class Site(Strict):
    monitor: tuple[MonitorOptions, ...] = Field(min_length=1)
    mqtt: BrokerOptions | None = None
    state_dir: Path | None = None
    clips: Path | None = None
    local: bool = False

    @model_validator(mode="after")
    def _ids_differ(self) -> Self:
        # Ids name files too, and some file systems ignore case.
        name, count = Counter(monitor.id.lower() for monitor in self.monitor).most_common(1)[0]
        if count > 1:
            raise ValueError(f"{count} monitors have the id {name!r}; give each its own")
        return self


def read_site(path: Path, overrides: dict[str, Any]) -> Site:
    """Read a site file, whose relative paths start from its own folder."""
    data = _anchored(read_toml(path), path.parent)
    for key, value in overrides.items():
        both_tables = isinstance(value, dict) and isinstance(data.get(key), dict)
        data[key] = data[key] | value if both_tables else value
    return parse(Site, data, str(path))


def _anchored(node: Any, folder: Path, key: str = "") -> Any:
    if isinstance(node, dict):
        return {name: _anchored(value, folder, name) for name, value in node.items()}
    if isinstance(node, list):
        return [_anchored(value, folder) for value in node]
    is_path = isinstance(node, str) and (key in _PATH_KEYS or key.endswith("_file"))
    return folder / Path(node).expanduser() if is_path else node
