import logging

import pytest

from eegwatch.offline.recordings import source


@pytest.fixture
def logged(caplog, monkeypatch):
    """Give the warnings logged so far, as one text."""
    monkeypatch.setattr(logging.getLogger("eegwatch"), "propagate", True)
    return lambda: "\n".join(
        text
        for name, level, text in caplog.record_tuples
        if level > logging.INFO and name.startswith("eegwatch")
    )


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(source, "PIECE_VALUES", 500)
