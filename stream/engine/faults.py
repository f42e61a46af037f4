"""Turns repeated verdicts on each kind of fault into one start and one end."""

from dataclasses import dataclass

from eegwatch.stream.engine.events import Event, Severity


@dataclass(frozen=True, slots=True)
class Finding:
    """A verdict on one kind of fault. With no ``detail`` the fault is absent."""

    kind: str
    detail: str | None = None
    severity: Severity = "fault"
    subject: str = ""
    """What the fault concerns. When that changes, the fault is announced anew."""
    offset_s: float = 0.0


class Faults:
    def __init__(self) -> None:
        self.open: dict[str, Finding] = {}

    def update(self, finding: Finding, offset_s: float) -> list[Event]:
        events = []
        known = self.open.pop(finding.kind, None)
        goes_on = (
            known is not None
            and finding.detail is not None
            and (known.subject, known.severity) == (finding.subject, finding.severity)
        )
        if known and not goes_on:
            detail = f"No longer so: {known.detail}"
            events.append(
                Event(
                    "fault_end", offset_s, fault=known.kind, severity=known.severity, detail=detail
                )
            )
        if finding.detail is not None:
            self.open[finding.kind] = finding
            if not goes_on:
                start = Event("fault_start", offset_s, fault=finding.kind, detail=finding.detail)
                start.severity = finding.severity
                events.append(start)
        return events
