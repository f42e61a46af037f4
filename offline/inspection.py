"""The facts that ``inspect`` shows of a recording or a bundle."""

import zipfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from eegwatch.offline.recordings import Recording, read


def describe(path: Path, fs: float | None = None) -> dict[str, Any]:
    if path.suffix.lower() == ".eegw" or zipfile.is_zipfile(path):
        return _of_bundle(path)
    recording = read(path, fs=fs)
    return {
        "fs": recording.fs,
        "channels": list(recording.channels),
        "samples": recording.n_samples,
        "duration_s": recording.duration_s,
        "std_uv": _deviations(recording),
        "markers": dict(Counter(label.text for label in recording.labels)),
        "left_out": list(recording.left_out),
    }


def render(facts: dict[str, Any]) -> str:
    width = max(map(len, facts))
    return "\n".join(f"{key:<{width}}  {_text(value)}" for key, value in facts.items())


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{k}: {_text(v)}" for k, v in value.items() if v is not None) or "none"
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value)) or "none"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _deviations(recording: Recording) -> list[float | None]:
    count, total, squares = np.zeros((3, len(recording.channels)))
    for piece in recording.pieces():
        count += np.isfinite(piece.samples).sum(axis=0)
        total += np.nansum(piece.samples, axis=0)
        squares += np.nansum(piece.samples**2, axis=0)
    n = count.clip(1)
    deviations = np.sqrt((squares / n - (total / n) ** 2).clip(0))
    return [float(value) if known else None for value, known in zip(deviations, count, strict=True)]


def _of_bundle(path: Path) -> dict[str, Any]:
    from eegwatch.stream.model import bundle

    model = bundle.load(path)
    rule = model.alarm if model.window.kind == "blocks" else model.response
    provenance = {k: v for k, v in model.provenance.items() if k not in ("config", "files_sha256")}
    return {
        "model": bundle.short_hash(model),
        "classes": list(model.classes),
        **model.signal.model_dump(),
        "window": model.window.model_dump(),
        "features": {"kind": model.features.kind, "count": len(model.scaling.centre)},
        "svm": {"kernel": model.svm.kernel, "support_vectors": len(model.svm.vectors)},
        "threshold": model.threshold,
        "rule": rule.model_dump(),
        **provenance,
    }
