import io
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from rich.console import Console

from eegwatch.offline.recordings import Label
from eegwatch.tools.demo.transcript import Transcript

ROOT = Path(__file__).parents[2]


@pytest.mark.timeout(300)
def test_the_demo_runs_from_a_wheel_outside_the_checkout(tmp_path):
    source, target = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "tests")
    )
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--target", target, source], check=True, capture_output=True)
    assert {path.name.split("-")[0] for path in target.iterdir()} == {"bin", "eegwatch"}
    # -S skips the editable install's hook, so only the wheel's files can be imported.
    paths = os.pathsep.join([str(target), sysconfig.get_path("purelib")])
    done = subprocess.run(
        [sys.executable, "-S", "-m", "eegwatch.tools", "demo"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": paths},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "seizure_start" in done.stdout and "response: target" in done.stdout


@pytest.mark.parametrize("withheld", [None, "seizure_start", "seizure_end", "response"])
def test_the_demo_fails_if_anything_does_not_arrive(withheld):
    transcript = Transcript(
        Console(file=io.StringIO()), Label(10, 20, "sz"), [Label(1, 0, "target")]
    )
    event = {"monitor": "m", "offset_s": 13, "onset_s": 10, "duration_s": 20, "score": 1}
    for kind in ("seizure_start", "seizure_end", "response"):
        if kind != withheld:
            transcript.show(event | {"type": kind, "label": "target", "marker": "target"})
    assert transcript.conclude() == (withheld is None)
