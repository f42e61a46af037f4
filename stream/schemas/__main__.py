"""Writes the schemas beside this file."""

import json
from pathlib import Path

from eegwatch.stream.schemas.payloads import schemas

if __name__ == "__main__":
    for name, schema in schemas().items():
        Path(__file__).with_name(name).write_text(json.dumps(schema, indent=2) + "\n")
