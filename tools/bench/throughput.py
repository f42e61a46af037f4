"""Whole processes on long files: ``detect`` against MNE, and growth with ten times the data."""

import sys
from collections.abc import Iterator
from pathlib import Path

from eegwatch.tools.bench import workloads
from eegwatch.tools.bench.rig import EEGWATCH, Row, cost, scratch
from eegwatch.tools.bench.workloads import Workload


def measure(folder: Path, load: Workload) -> Iterator[Row]:
    hour, _ = load.repeated(folder / "1h.edf", 1)
    night, night_s = load.repeated(folder / "10h.edf", 10)
    detect = [cost(*EEGWATCH, "detect", load.path, path, repeats=3) for path in (hour, night)]
    peer_s, peer_mb = cost(
        sys.executable, "-m", "eegwatch.tools.bench.peers", "mne", load.path, night
    )
    seconds, megabytes = detect[1]
    work, ours = "`detect`, `seizure`, 10 h of 18 channels", f"{seconds:.1f} s, {megabytes:.0f} MB"
    yield Row(work, ours, "real time", night_s / seconds, "× faster", 3000)
    peer = f"MNE, SciPy, scikit-learn {peer_s:.1f} s, {peer_mb:.0f} MB"
    yield Row("The same", ours, peer, peer_s / seconds, "× faster", 1)
    train = [
        cost(*EEGWATCH, "train", "seizure", path, "-o", folder / "m.eegw") for path in (hour, night)
    ]
    for command, (small, large) in (("detect", detect), ("train", train)):
        for what, unit, a, b in zip(("time", "memory"), ("s", "MB"), large, small, strict=True):
            yield Row(
                f"`{command}` {what}, 10 h",
                f"{a:.1f} {unit}",
                f"1 h: {b:.1f} {unit}",
                a / b,
                "×",
                most=10,
            )
    help_s, _ = cost(*EEGWATCH, "--help", repeats=5)
    yield Row("`eegwatch --help`", f"{help_s:.2f} s", "", help_s, " s", most=0.3)


if __name__ == "__main__":
    with scratch() as scratch_folder:
        for row in measure(scratch_folder, workloads.seizures(scratch_folder)):
            print(row, flush=True)
