import pytest


@pytest.fixture
def run(start, name, mosquitto, block_bundle, tmp_path):
    """Start a monitor of the test's stream that publishes to the test's broker as ``bed``."""

    def run(*args, model=block_bundle, state="state", **options):
        where = ("--mqtt", mosquitto.url, "--state-dir", tmp_path / state)
        return start("run", model, "--stream", name, "--id", "bed", *where, *args, **options)

    return run
