"""Judges every electrode, half a second at a time, on the unfiltered signal."""

import math

import numpy as np

from eegwatch.stream.arrays import Bools, Floats, Ints
from eegwatch.stream.engine.channels import ChannelMap
from eegwatch.stream.engine.events import Severity
from eegwatch.stream.engine.faults import Finding
from eegwatch.stream.engine.history import History
from eegwatch.stream.errors import listing

FRAME_S = 0.5
OFF_SCALE_UV = 6000.0
CONDITIONS = ("good", "NaN", "flat", "railed", "off the scale")
_RAILED_SHARE = 0.5
_AMPLITUDE_RATIO = 50.0
_CLEAN_FRAMES = 4
"""A fault is over when it has not been seen for this many frames."""
_UNITS = {-6: "volts", -3: "millivolts", 3: "nanovolts"}


def assess(frames: Floats) -> tuple[Ints, Floats]:
    """Map (n_electrodes, n_frames, n_samples) to an index into CONDITIONS, and peak-to-peak."""
    high, low = np.maximum.reduce(frames, axis=2), np.minimum.reduce(frames, axis=2)
    with np.errstate(invalid="ignore", over="ignore"):
        swing = high - low
    # About 32 samples tell a rail; an odd stride does not lock on to alternating values.
    some = frames[..., :: frames.shape[2] // 32 | 1]
    at_rail = np.add.reduce((some == high[..., None]) | (some == low[..., None]), axis=2)
    railed = at_rail > max(_RAILED_SHARE * some.shape[2], 4)  # a flat frame is too
    codes = np.zeros(swing.shape, np.intp)
    if np.count_nonzero((swing <= OFF_SCALE_UV) > railed) < swing.size:
        codes[swing > OFF_SCALE_UV] = 4
        codes[railed] = 3
        codes[swing == 0] = 2
        codes[~np.isfinite(swing)] = 1
    return codes, swing


def _median_swing(codes: Ints, swing: Floats) -> Floats:
    """Return each frame's median over the electrodes that move at all; NaN if none does."""
    if not np.count_nonzero(codes):
        middle: Floats = np.sort(swing, axis=0)[(len(swing) - 1) // 2]
        return middle
    moving = (codes != 1) & (codes != 2)
    ordered = np.sort(np.where(moving, swing, np.nan), axis=0)
    median: Floats = ordered[(moving.sum(axis=0) - 1) // 2, np.arange(swing.shape[1])]
    return median


class Health:
    """Watches one unbroken stretch of signal."""

    def __init__(
        self, channels: ChannelMap, fs: float, typical_uv: float | None, keep_s: float
    ) -> None:
        self.frame = max(round(FRAME_S * fs), 8)
        self.conditions = np.zeros(len(channels.electrodes), np.intp)
        """Each electrode's standing, as an index into CONDITIONS."""
        self.amplitudes: Floats = np.empty(0)
        """The median peak-to-peak of each frame that the last push completed."""
        self._channels = channels
        self._fs = fs
        self._typical = typical_uv
        self._waiting: list[Floats] = []
        self._n_waiting = 0
        self._spoiled = History(channels.count, math.ceil(keep_s * fs / self.frame) + 4)
        self._last_spoiled = -2
        self._last_bad = np.full(len(channels.electrodes), -_CLEAN_FRAMES)
        self._last_unscaled = -_CLEAN_FRAMES
        # Verdicts are given on the first frames in any case, to clear the faults of a past stretch.
        self._speak_until = _CLEAN_FRAMES

    @property
    def n_frames(self) -> int:
        return self._spoiled.stop

    def push(self, raw: Floats, start_s: float) -> list[Finding]:
        """Take (n_electrodes, n_samples) of a stretch that began at ``start_s``."""
        self._waiting.append(raw)
        self._n_waiting += raw.shape[1]
        n_frames, self._n_waiting = divmod(self._n_waiting, self.frame)
        if not n_frames:
            self.amplitudes = self.amplitudes[:0]
            return []
        joined = np.concatenate(self._waiting, axis=1) if len(self._waiting) > 1 else raw
        whole = n_frames * self.frame
        self._waiting = [joined[:, whole:].copy()] if self._n_waiting else []
        codes, swing = assess(joined[:, :whole].reshape(len(raw), n_frames, self.frame))
        self.amplitudes = _median_swing(codes, swing)
        codes[(codes == 0) & (swing < self.amplitudes / 500)] = 2  # dither on a dead input
        ratios = self.amplitudes / (self._typical or np.nan)
        unscaled = (ratios > _AMPLITUDE_RATIO) | (ratios < 1 / _AMPLITUDE_RATIO)
        first, bad = self.n_frames, (codes > 0) | unscaled
        self._spoiled.append(self._channels.spoiled(bad))
        if first > self._speak_until and not np.count_nonzero(bad):
            return []
        findings, troubled = [], np.logical_or.reduce(bad)
        for k in range(n_frames):
            if troubled[k]:
                self._last_spoiled, self._speak_until = first + k, first + k + _CLEAN_FRAMES
            if first + k <= self._speak_until:
                offset_s = start_s + (first + k + 1) * self.frame / self._fs
                findings += self._amplitude(first + k, ratios[k] if unscaled[k] else None, offset_s)
                findings += self._electrodes(first + k, codes[:, k] * ~unscaled[k], offset_s)
        return findings

    def spoiled(self, start: int, stop: int) -> Bools | None:
        """Return the channels that are unusable in input samples [start, stop), if any are.

        The frame before counts too: trouble rarely ends exactly where a frame does.
        """
        first = max(start // self.frame - 1, self._spoiled.oldest)
        if first > self._last_spoiled:
            return None
        spoiled: Bools = self._spoiled.view(first, stop // self.frame).sum(axis=1) > 0
        return spoiled

    def _amplitude(self, frame: int, ratio: float | None, offset_s: float) -> list[Finding]:
        if ratio is None:
            over = frame - max(self._last_unscaled, 0) >= _CLEAN_FRAMES - 1
            return [Finding("amplitude", offset_s=offset_s)] if over else []
        self._last_unscaled = frame
        power = 3 * round(math.log10(ratio) / 3)
        guess = f" ({_UNITS[power]} taken for microvolts?)" if power in _UNITS else ""
        detail = (
            f"The signal is {ratio:.2g} times the size of the training data: its unit is probably "
            f"wrong by a factor of {10 ** abs(power)}{guess}."
        )
        return [Finding("amplitude", detail, offset_s=offset_s)]

    def _electrodes(self, frame: int, codes: Ints, offset_s: float) -> list[Finding]:
        self._last_bad[codes > 0] = frame
        listed = frame - self._last_bad < _CLEAN_FRAMES
        self.conditions = np.where(codes > 0, codes, self.conditions * listed)
        if not listed.any():
            return [Finding("bad_channels", offset_s=offset_s)]
        names, usable = self._channels.electrodes, ~self._channels.spoiled(listed[:, None])
        blind = usable.sum() < self._channels.min_good
        which = (f"{names[i]} ({CONDITIONS[self.conditions[i]]})" for i in np.flatnonzero(listed))
        outcome = "too few remain for detection" if blind else "detection goes on without them"
        detail = f"Unusable channels: {listing(which, 32)}; {outcome}."
        severity: Severity = "fault" if blind else "warning"
        return [Finding("bad_channels", detail, severity, listed.tobytes().hex(), offset_s)]
