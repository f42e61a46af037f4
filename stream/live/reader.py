"""Feeds an LSL stream to the engine on a thread of its own, and finds it again when it is lost.

The thread sleeps inside liblsl until the sample that completes the next window arrives, so the
event loop never blocks there and a slow model holds up no other monitor.
"""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pylsl

from eegwatch.stream.arrays import Array, Floats
from eegwatch.stream.engine.engine import Engine
from eegwatch.stream.engine.epochs import MARKER_PATIENCE_S
from eegwatch.stream.engine.events import Event
from eegwatch.stream.engine.faults import Finding
from eegwatch.stream.errors import EegwatchError
from eegwatch.stream.live import lsl
from eegwatch.stream.live.lag import LagMeter
from eegwatch.stream.live.markers import MarkerFeed, choose_markers
from eegwatch.stream.live.observer import Observers
from eegwatch.stream.live.options import MonitorOptions
from eegwatch.stream.live.turns import Turn

log = logging.getLogger(__name__)
STREAM_FAULTS = ("no_stream", "ambiguous_stream", "bad_stream", "stalled", "internal")
"""At most one of these is open at a time, and the next sample ends it."""
_PULL_S = 0.25
_GIVE_UP_S = 6.0
"""A connection that has been silent this long is made anew."""
_OTHER_CLOCK_S = 600.0


@dataclass(slots=True)
class Report:
    events: list[Event] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    ready: bool | None = None
    """Whether valid signal is being scored, if that is known to have changed."""
    decision_s: float | None = None


def _pull_size(wanted: int | None, usual: int) -> int:
    """Share out the samples that a window still wants, so that its decision waits for few."""
    if wanted is None:
        return usual
    if wanted <= 0.75 * usual:
        return wanted
    before = wanted - usual // 2
    return math.ceil(before / math.ceil(before / (1.25 * usual)))


class Reader:
    def __init__(
        self,
        engine: Engine,
        options: MonitorOptions,
        discovery: lsl.Discovery,
        post: Callable[[Report], None],
        observers: Observers,
    ) -> None:
        self.stream = options.stream
        """Fixed by the first connection: a lost stream is never replaced by another person's."""
        self.n_samples = 0
        self.lag_s = 0.0
        self.heard_at: float | None = None
        """When samples last came, or the connection was made; None while there is none."""
        self.busy = False
        self._engine = engine
        self._options = options
        self._discovery = discovery
        self._post = post
        self._observers = observers
        self._stop = threading.Event()
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._run, name=options.id, daemon=True)
        self._last_data: float | None = None
        self._silent_uid = ""
        self._ready = False
        self._clock_offset: float | None = None
        self._last_clocks: Finding | None = None
        self._early_markers: deque[tuple[str | float, float]] = deque(maxlen=10_000)
        engine.on_epochs = partial(observers.notify, "on_epochs")

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()

    def join(self, timeout_s: float) -> None:
        self._thread.join(timeout_s)

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                self._session()
                continue
            except lsl.UnavailableError as error:
                finding = Finding(error.kind, str(error))
            except lsl.CONNECTION_ERRORS:
                which = repr(self.stream) if self.stream else "that was found"
                finding = Finding("no_stream", f"The stream {which} was lost, or does not answer.")
            except Exception as error:
                log.exception("%s: detection failed.", self._options.id)
                finding = Finding(
                    "internal", f"Detection failed ({error!r}) and is starting again."
                )
            self.heard_at, self._ready, self.busy = None, False, False
            self._post(Report(findings=[finding], ready=False))
            self._stop.wait(0.2 if finding.kind == "no_stream" else 1.0)

    def _session(self) -> None:
        streams = self._discovery.streams()
        fresh = [s for s in streams if s.uid() != self._silent_uid]
        replaced = any(s.name() == self.stream for s in fresh)
        info = lsl.choose_eeg(fresh if replaced else streams, self.stream)
        # liblsl's own recovery would hide the loss, and keep the old rate and channels.
        inlet = pylsl.StreamInlet(info, recover=False, as_numpy=True)
        full = inlet.info(lsl.TIMEOUT_S)
        feed = self._connect(full, streams)
        try:
            inlet.open_stream(lsl.TIMEOUT_S)
            self.heard_at = time.monotonic()
            self._pump(inlet, full)
            self._silent_uid = info.uid()
        finally:
            if feed:
                feed.stop()

    def _connect(
        self, info: pylsl.StreamInfo, streams: list[pylsl.StreamInfo]
    ) -> MarkerFeed | None:
        name, source = info.name(), lsl.source_of(info, self._options.unit)
        away_s = 0.0 if self._last_data is None else time.monotonic() - self._last_data
        named = self._options.markers or choose_markers(streams, name, None, guess=False)
        with self._lock:
            try:
                self._engine.connect(source, self._end_s + away_s, use_trigger=not named)
            except EegwatchError as error:
                raise lsl.UnavailableError("bad_stream", f"Stream {name!r}: {error}") from None
            self._last_data = None if self._last_data is None else time.monotonic()
            self._clock_offset = None
        self.stream, frontend = name, self._engine.frontend
        log.info(
            "%s: reading %r, %d channels at %g Hz.",
            *(self._options.id, name, len(source.channels), source.fs),
        )
        frontend.on_input = partial(self._observers.notify, "on_input")
        frontend.on_signal = partial(self._observers.notify, "on_signal")
        self._observers.notify("on_connect", frontend)
        if not frontend.epochs or (frontend.channels.trigger is not None and not named):
            self._report(Finding("no_markers"))
            return None
        feed = MarkerFeed(self._discovery, name, self._options.markers, self._mark, self._report)
        feed.start(streams)
        return feed

    @property
    def _end_s(self) -> float:
        return self._engine.frontend.segment.end_s

    def _pump(self, inlet: pylsl.StreamInlet, info: pylsl.StreamInfo) -> None:
        """Return when told to stop, or when the stream has been silent for too long."""
        fs, window = info.nominal_srate(), self._engine.model.window
        clock, meter, turn = lsl.Clock(inlet), LagMeter(info), Turn()
        clock.offset(0.0)  # the first estimate takes most of a second; samples queue meanwhile
        # An epoch's marker must be placed by an earlier pull than the one that completes it.
        longest_s = min(_PULL_S, window.samples / self._engine.model.signal.fs / 3)
        usual = math.ceil(longest_s * fs)
        buffer = np.empty(
            (max(4 * usual, 2**17 // info.channel_count()), info.channel_count()), inlet.np_dtype
        )
        heard_at, flowing, backlog = time.monotonic(), False, 0
        while not self._stop.is_set():
            with self._lock:
                wanted = self._engine.frontend.wanted()
            need = min(backlog, len(buffer)) if backlog > usual else _pull_size(wanted, usual)
            samples, stamps = inlet.pull_chunk(2 * _PULL_S, need, buffer)
            now = time.monotonic()
            if not len(stamps):
                if now - heard_at > _GIVE_UP_S:
                    self.heard_at, self._ready = None, False
                    self._post(Report(ready=False))
                    return
                continue
            flowing &= now - heard_at < 2 * _PULL_S  # else the watchdog may have seen a stall
            findings = [] if flowing else [Finding(kind) for kind in STREAM_FAULTS]
            self.heard_at = self._last_data = heard_at = now
            self.busy, flowing = True, True
            offset = clock.offset(float(stamps[-1]))
            with turn:
                self._push(samples, stamps, offset, findings)
            self.busy = False
            backlog = inlet.samples_available()
            self.lag_s = meter.update(float(stamps[-1]), len(stamps), backlog)

    def _push(self, samples: Array, stamps: Floats, offset: float, findings: list[Finding]) -> None:
        began = time.perf_counter()
        with self._lock:
            self._clock_offset = offset
            events = self._engine.push(samples, stamps)
            frontend = self._engine.frontend
            ready = frontend.cutter.ready and frontend.segment.health.n_frames > 0
            if events or findings or ready != self._ready:
                decided = any(event.score is not None for event in events)
                took_s = time.perf_counter() - began if decided else None
                self._post(Report(self._on_local_clock(events), findings, ready, took_s))
            self._ready = ready
            self.n_samples += len(stamps)
        while self._early_markers:
            self._mark(*self._early_markers.popleft())

    def _mark(self, marker: str | float, local_time: float) -> None:
        with self._lock:
            segment = self._engine.frontend.segment
            if self._clock_offset is None or not segment.stamped:
                self._early_markers.append((marker, local_time))
                return
            stamp = local_time - self._clock_offset
            ahead_s = stamp - segment.newest_stamp
            finding = self._compare_clocks(ahead_s)
            usable = not abs(ahead_s) > _OTHER_CLOCK_S
            events = self._engine.mark(marker, stamp) if usable else []
            if events or finding != self._last_clocks:
                self._post(Report(self._on_local_clock(events), [finding]))
            self._last_clocks = finding

    def _compare_clocks(self, ahead_s: float) -> Finding:
        side = "ahead of" if ahead_s > 0 else "behind"
        apart = f"Markers are stamped {abs(ahead_s):.0f} s {side} the EEG"
        if abs(ahead_s) > _OTHER_CLOCK_S:
            return Finding("clock_mismatch", f"{apart}: the two streams use different clocks.")
        if ahead_s > MARKER_PATIENCE_S:
            detail = f"{apart}: it is far behind, or the two use different clocks."
            return Finding("clock_mismatch", detail, "warning")
        return Finding("clock_mismatch")

    def _on_local_clock(self, events: list[Event]) -> list[Event]:
        for event in events:
            if event.lsl_time is not None:
                event.lsl_time += self._clock_offset or 0.0
        return events

    def _report(self, finding: Finding) -> None:
        self._post(Report(findings=[finding]))
