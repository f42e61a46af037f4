"""Cuts stimulus-locked epochs, whether a marker comes before its samples or after them."""

import bisect
import math
from collections import deque

import numpy as np

from eegwatch.stream.engine.faults import Finding
from eegwatch.stream.engine.segment import Segment, Windows
from eegwatch.stream.model.spec import EpochSpec

MARKER_PATIENCE_S = 30.0
"""A marker may arrive this long after its epoch began."""


def nearest_sample(position: float) -> int:
    """Round so that a marker halfway between two samples goes the same way every time."""
    return math.floor(position + 0.5001)


class EpochCutter:
    ready = True

    def __init__(self, spec: EpochSpec) -> None:
        self._spec = spec
        self._timed: deque[tuple[float, str]] = deque()
        """Markers that wait for their place in the signal, by time."""
        self._placed: list[tuple[int, float, str]] = []
        """Markers that wait for the end of their epoch: first sample, onset in seconds, text."""
        self._reported = 0
        self._cause = ""
        self.lost = 0
        """How many markers could not be served."""

    def mark(self, marker: str, time: float) -> None:
        if not self._spec.markers or marker in self._spec.markers:
            bisect.insort(self._timed, (time, marker))

    def place(self, marker: str, position: float, segment: Segment, oldest: int = 0) -> None:
        """Queue the epoch of a marker at ``position``, in the segment's inputs."""
        if self._spec.markers and marker not in self._spec.markers:
            return
        index = nearest_sample(position)
        start = nearest_sample(index * segment.ratio) + self._spec.start
        if start >= oldest:
            onset_s = segment.start_s + index / segment.fs
            bisect.insort(self._placed, (start, onset_s, marker))
        elif start >= 0 or position < -segment.fs:
            self.lose(1, f"marker {marker!r} was too old for the signal still held")
        elif segment.start_s > 0:
            self.lose(1, f"the epoch of marker {marker!r} spans a gap")
        else:  # its epoch begins just before the very first sample, which is no one's fault
            self.lost, self._reported = self.lost + 1, self._reported + 1

    def lose(self, count: int, cause: str) -> None:
        if count:
            self.lost, self._cause = self.lost + count, cause

    def restart(self) -> None:
        self.lose(len(self._placed), "an epoch was cut short by a gap")
        self._placed = []

    def forget_after(self, time: float) -> None:
        """Drop the markers that were stamped before the clock was set back."""
        kept = deque(entry for entry in self._timed if entry[0] <= time)
        self.lose(len(self._timed) - len(kept), "the clock was set back")
        self._timed = kept

    def due(self) -> int | None:
        """Return the sample count at which the next window is complete."""
        return self._placed[0][0] + self._spec.samples if self._placed else None

    def locate(self, segment: Segment, since: int) -> None:
        """Place the markers that the signal has reached; it had ``since`` samples before."""
        ahead = max(int((self._spec.start + self._spec.samples) / segment.ratio / 4), 1)
        while self._timed and (position := segment.position(self._timed[0][0], ahead)) is not None:
            marker = self._timed.popleft()[1]
            self.place(marker, position, segment, max(since - segment.samples.keep, 0))

    def cut(self, segment: Segment) -> tuple[Windows | None, list[Finding]]:
        size = self._spec.samples
        n = bisect.bisect(self._placed, (segment.samples.stop - size, math.inf, ""))
        if not n:
            return None, []
        done, self._placed = self._placed[:n], self._placed[n:]
        data = np.array([segment.samples.view(start, start + size) for start, _, _ in done])
        if self._spec.baseline and (before := min(-self._spec.start, size)) > 0:
            data -= data[..., :before].sum(axis=2, keepdims=True) / before
        windows, kept = segment.describe(data, [start for start, _, _ in done])
        findings = []
        for row, (start, onset_s, marker) in enumerate(done):
            offset_s = segment.start_s + segment.resampler.needed(start + size) / segment.fs
            if kept is None or kept[row]:
                windows.markers.append((marker, onset_s))
                findings += self.report(offset_s) or [Finding("markers_lost", offset_s=offset_s)]
            else:
                self.lose(1, f"the epoch of marker {marker!r} had too few usable channels")
                findings += self.report(offset_s)
        return windows, findings

    def report(self, offset_s: float) -> list[Finding]:
        """Announce the markers lost since the last report."""
        if self.lost == self._reported:
            return []
        self._reported = self.lost
        detail = f"A stimulus was not scored ({self.lost} so far): {self._cause}."
        return [Finding("markers_lost", detail, "warning", offset_s=offset_s)]
