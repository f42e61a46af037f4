"""A real LSL outlet that can be paused, sped up and given another signal while it runs."""

import threading
import time
from collections.abc import Callable, Sequence

import numpy as np
import pylsl

from eegwatch.stream.arrays import Floats

_PERIOD_S = 1 / 32


class Amplifier:
    """Sends ``signal``, shape (n_samples, n_channels), over and over until closed."""

    def __init__(
        self,
        name: str,
        signal: Floats,
        labels: Sequence[str] | None,
        *,
        fs: float = 256,
        unit: str = "microvolts",
        fmt: str = "float32",
        speed: float = 1.0,
        clock: Callable[[], float] = pylsl.local_clock,
        paused: bool = False,
        sent: int = 0,
    ) -> None:
        self.signal, self.speed, self.paused, self.sent = signal, speed, paused, sent
        self._fs, self._origin = fs, clock() - sent / fs
        info = pylsl.StreamInfo(name, "EEG", signal.shape[1], fs, fmt, name)
        if labels:
            info.set_channel_labels(list(labels))
            info.set_channel_units(unit)
        self._stop = threading.Event()
        self._thread = threading.Thread(
            target=self._run, args=(pylsl.StreamOutlet(info),), daemon=True
        )
        self._thread.start()

    @property
    def now(self) -> float:
        """The timestamp of the next sample."""
        return self._origin + self.sent / self._fs

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def _run(self, outlet: pylsl.StreamOutlet) -> None:
        owed, then = 0.0, time.monotonic()
        while not self._stop.wait(_PERIOD_S):
            elapsed, then = time.monotonic() - then, time.monotonic()
            owed += 0 if self.paused else elapsed * self.speed * self._fs
            if n := int(owed):
                chunk = self.signal.take(np.arange(self.sent, self.sent + n), axis=0, mode="wrap")
                self.sent, owed = self.sent + n, owed - n
                outlet.push_chunk(
                    chunk, self.now - 1 / self._fs
                )  # LSL dates the rest from the last
