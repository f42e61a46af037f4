"""The recent past of a growing signal, addressed by absolute sample number."""

import numpy as np

from eegwatch.stream.arrays import Array, Floats


class History:
    """Holds each appended chunk and at least ``keep`` samples before it, contiguously."""

    def __init__(self, n_rows: int, keep: int) -> None:
        self.keep = keep
        self.stop = 0
        self._start = 0
        self._data: Floats = np.empty((n_rows, 0))

    def append(self, chunk: Array) -> None:
        """Add (n_rows, n_samples). Views handed out earlier stay valid."""
        used, n = self.stop - self._start, chunk.shape[1]
        if used + n > self._data.shape[1]:
            kept = min(used, self.keep)
            data = np.empty((len(self._data), kept + n + self.keep // 2 + 64))
            data[:, :kept] = self._data[:, used - kept : used]
            self._data, self._start, used = data, self.stop - kept, kept
        self._data[:, used : used + n] = chunk
        self.stop += n

    @property
    def oldest(self) -> int:
        """The first sample still held."""
        return self._start

    def view(self, start: int, stop: int) -> Floats:
        return self._data[:, start - self._start : stop - self._start]
