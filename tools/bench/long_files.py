"""Peak memory of ``detect`` and ``replay`` on 2.4 h and 24 h of synthetic 23-channel EEG.

Needs Linux or macOS, 1.1 GB in the temporary folder, and 3 GB of memory to write the file.
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pylsl

from eegwatch.tools.bench import workloads
from eegwatch.tools.bench.rig import EEGWATCH, cost, scratch

LIMIT_MB = 300
_HOURS = (2.4, 24.0)
_SPEED = 2000


def main() -> None:
    peaks = []
    with scratch() as folder:
        load = workloads.wide(folder, 23, 256)
        print("hours  file_mb  detect_mb  replay_mb")
        for hours in _HOURS:
            path, _ = load.repeated(folder / "long.edf", hours)
            peaks += [cost(*EEGWATCH, "detect", load.path, path)[1], _replay_mb(path)]
            size_mb = path.stat().st_size / 2**20
            print(f"{hours:5g}  {size_mb:7.0f}  {peaks[-2]:9.0f}  {peaks[-1]:9.0f}", flush=True)
    if max(peaks) > LIMIT_MB:
        sys.exit(f"A peak is over {LIMIT_MB} MB.")


def _replay_mb(path: Path) -> float:
    """Replay the whole file to a consumer that takes what it can and drops the rest."""
    name = path.parent.name
    options = ("--name", name, "--speed", _SPEED, "--linger", 0)
    with ExitStack() as stack:
        pool = stack.enter_context(ThreadPoolExecutor(1))
        replay = pool.submit(cost, *EEGWATCH, "replay", path, *options)
        while not replay.done():
            if streams := pylsl.resolve_byprop("name", name, timeout=2):
                inlet = pylsl.StreamInlet(streams[0], max_buflen=60, recover=False)
                inlet.open_stream(60)
                stack.callback(inlet.close_stream)
                break
        return replay.result()[1]


if __name__ == "__main__":
    main()
