"""Causal polyphase resampling, chunk by chunk."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy import signal

from eegwatch.stream.arrays import Floats

_HALF_WIDTH = 10
"""Half the filter's length, in samples of the slower rate."""


@lru_cache(maxsize=16)
def _phases(up: int, down: int) -> Floats:
    """Return the Kaiser-windowed sinc as (up, n_taps); row p weighs the inputs, oldest first."""
    slower = max(up, down)
    taps = signal.firwin(2 * _HALF_WIDTH * slower + 1, 1 / slower, window=("kaiser", 5.0)) * up
    phases: Floats = np.pad(taps, (0, -len(taps) % up)).reshape(-1, up).T[:, ::-1].copy()
    return phases


class Resampler:
    """Output k stands for the same instant as input k down / up.

    The filter is symmetric, so nothing is shifted in time; instead each output waits for the ten
    samples of the slower rate that follow it.
    """

    def __init__(self, fs_in: float, fs_out: float) -> None:
        ratio = Fraction(fs_out / fs_in).limit_denominator(max(1000, int(fs_in / fs_out) * 100))
        self.up, self.down = ratio.numerator, ratio.denominator
        self._delay = 0 if ratio == 1 else _HALF_WIDTH * max(self.up, self.down)
        self._taken = self._made = 0
        self._tail: Floats | None = None

    def needed(self, n_out: int) -> int:
        """Return how many inputs it takes to give ``n_out`` outputs."""
        return ((n_out - 1) * self.down + self._delay) // self.up + 1

    def __call__(self, chunk: Floats) -> Floats:
        """Resample (n_channels, n_samples)."""
        if not self._delay:
            return chunk
        phases = _phases(self.up, self.down)
        width = phases.shape[1]
        if self._tail is None:
            self._tail = np.repeat(chunk[:, :1], width - 1, axis=1)
        joined = np.concatenate([self._tail, chunk], axis=1)
        self._tail = joined[:, 1 - width :].copy()
        first, self._taken = self._taken, self._taken + chunk.shape[1]
        total = max(self._made, (self._taken * self.up - 1 - self._delay) // self.down + 1)
        newest, phase = np.divmod(np.arange(self._made, total) * self.down + self._delay, self.up)
        self._made = total
        spans = np.lib.stride_tricks.sliding_window_view(joined, width, axis=1)
        out = np.empty((len(chunk), len(newest)))
        if len(newest) < 8 * self.up:
            np.vecdot(spans[:, newest - first], phases[phase], out=out)
            return out
        for k in range(self.up):  # outputs `up` apart share their taps, which spares the copy
            shared = spans[:, newest[k] - first :: self.down]
            np.vecdot(shared, phases[phase[k]], out=out[:, k :: self.up])
        return out
