"""Peak memory of ``detect`` and ``replay`` on 2.4 h and 24 h of synthetic 23-channel EEG.

Needs Linux or macOS, and 1.1 GB in the temporary folder.
"""

import os
import subprocess
import sys
import tempfile
import uuid
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from eegwatch.stream.live import lsl

LIMIT_MB = 300
_HOURS = (2.4, 24.0)
_CHANNELS = 23
_TILE_S = 720
_SPEED = 2000
_EEGWATCH = (sys.executable, "-m", "eegwatch.tools")


def main() -> None:
    lsl.keep_local()
    peaks = []
    with tempfile.TemporaryDirectory() as name:
        tile, model, long = (Path(name, file) for file in ("tile.edf", "model.eegw", "long.edf"))
        # In a process of its own, since a child's peak starts from that of its parent.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(_write_tile_and_model, tile, model).result()
        print("hours  file_mb  detect_mb  replay_mb")
        for hours in _HOURS:
            _repeat(tile, long, round(hours * 3600 / _TILE_S))
            peaks += [_peak_mb(_start("detect", model, long)), _replay_mb(long)]
            size_mb = long.stat().st_size / 1e6
            print(f"{hours:5g}  {size_mb:7.0f}  {peaks[-2]:9.0f}  {peaks[-1]:9.0f}", flush=True)
    if max(peaks) > LIMIT_MB:
        sys.exit(f"A peak is over {LIMIT_MB} MB.")


def _write_tile_and_model(tile: Path, model: Path) -> None:
    """Write twelve minutes with two seizures, and train the ``seizure`` preset on them."""
    import edfio

    from eegwatch.tools.demo import synthetic

    seizures = [(200, 40), (500, 30)]
    samples = np.hstack([synthetic.with_seizures(_TILE_S, seizures, n).samples for n in range(3)])
    signals = [
        edfio.EdfSignal(column, synthetic.FS, label=f"E{number}", physical_dimension="uV")
        for number, column in enumerate(samples.T[:_CHANNELS], 1)
    ]
    edfio.Edf(signals).write(tile)
    rows = "".join(f"{onset}\t{length}\tsz\n" for onset, length in seizures)
    tile.with_name("tile_events.tsv").write_text("onset\tduration\teventType\n" + rows)
    _peak_mb(_start("train", "seizure", tile, "-o", model))


def _repeat(tile: Path, long: Path, times: int) -> None:
    data = tile.read_bytes()
    header, records = data[: 256 * (_CHANNELS + 1)], data[256 * (_CHANNELS + 1) :]
    with long.open("wb") as file:
        file.write(header[:236] + b"%-8d" % (times * _TILE_S) + header[244:])
        file.writelines([records] * times)


def _start(*args: object) -> subprocess.Popen[bytes]:
    return subprocess.Popen([*_EEGWATCH, *map(str, args)], stdout=subprocess.DEVNULL)


def _peak_mb(process: subprocess.Popen[bytes]) -> float:
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{process.args!r} failed.")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def _replay_mb(path: Path) -> float:
    """Replay the whole file to a consumer that takes what it can and drops the rest."""
    import pylsl

    name = f"long-{uuid.uuid4().hex[:8]}"
    process = _start("replay", path, "--name", name, "--speed", _SPEED, "--linger", 0, "--local")
    if not (streams := pylsl.resolve_byprop("name", name, timeout=60)):
        process.kill()
        sys.exit("The replay's stream did not appear.")
    inlet = pylsl.StreamInlet(streams[0], max_buflen=60, recover=False)
    inlet.open_stream(60)
    try:
        return _peak_mb(process)
    finally:
        inlet.close_stream()


if __name__ == "__main__":
    main()
