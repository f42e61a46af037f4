import pytest

from support.amplifier import Amplifier


@pytest.fixture
def amplifier(name):
    """Open an outlet under the test's stream name; it is closed when the test ends."""
    opened = []

    def amplifier(*args, suffix="", **options):
        opened.append(Amplifier(name + suffix, *args, **options))
        return opened[-1]

    yield amplifier
    for outlet in opened:
        outlet.close()


@pytest.fixture
def run(start, name, mosquitto, block_bundle, tmp_path):
    """Start a monitor of the test's stream that publishes to the test's broker as ``bed``."""

    def run(*args, model=block_bundle, state="state", **options):
        where = ("--mqtt", mosquitto.url, "--state-dir", tmp_path / state)
        return start("run", model, "--stream", name, "--id", "bed", *where, *args, **options)

    return run
