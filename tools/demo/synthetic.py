"""Synthetic EEG: 1/f background, alpha and blinks, with planted seizures or P300s.

It is plausible to the eye and exercises every stage. It says nothing about accuracy on real EEG.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import edfio
import numpy as np

from eegwatch.offline.recordings import Label
from eegwatch.stream.arrays import Floats

FS = 256
# Each electrode's place seen from above: left to right, back to front.
_ELECTRODES = {
    "Fp1": (-0.3, 0.95),
    "Fp2": (0.3, 0.95),
    "T7": (-1.0, 0.0),
    "Cz": (0.0, 0.0),
    "T8": (1.0, 0.0),
    "Pz": (0.0, -0.5),
    "O1": (-0.3, -0.95),
    "O2": (0.3, -0.95),
}
CHANNELS = tuple(_ELECTRODES)
_PLACES = np.array(list(_ELECTRODES.values()))


@dataclass(frozen=True)
class Synthetic:
    samples: Floats
    """Microvolts, shape (n_samples, n_channels)."""
    labels: Sequence[Label]

    def save(self, path: Path) -> Path:
        signals = [
            edfio.EdfSignal(column, FS, label=name, physical_dimension="uV")
            for name, column in zip(CHANNELS, self.samples.T, strict=True)
        ]
        notes = [edfio.EdfAnnotation(x.onset_s, x.duration_s or None, x.text) for x in self.labels]
        edfio.Edf(signals, annotations=notes).write(path)
        return path


def with_seizures(duration_s: int, seizures: Sequence[tuple[float, float]], seed: int) -> Synthetic:
    """Plant left temporal spike-and-wave seizures, each given as (onset, length) in seconds."""
    random = np.random.default_rng(seed)
    samples = _background(duration_s, random)
    for onset_s, length_s in seizures:
        progress = np.arange(round(length_s * FS)) / (length_s * FS)
        frequency = random.uniform(6, 7.5) * (1 - 0.55 * progress)  # slows as it grows
        phase = 2 * np.pi * np.cumsum(frequency) / FS
        wave = np.sin(phase) + 1.2 * (np.exp(8 * (np.cos(phase + 1) - 1)) - 0.14)
        size = random.uniform(60, 80) * (1 + progress) * np.minimum(progress * length_s, 1)
        spread = np.array([_field((-1.0, 0.0), 0.7), _field((-0.6, 0.0), 1.4)])
        reach = np.outer(1 - progress, spread[0]) + np.outer(progress, spread[1])
        _add(samples, onset_s, (size * wave)[:, None] * reach)
    return Synthetic(samples, [Label(onset, length, "sz") for onset, length in seizures])


def with_responses(duration_s: int, seed: int, noise: float = 1.0) -> Synthetic:
    """Show a stimulus about every 0.6 s; one in five is a ``target`` and draws a P300."""
    random = np.random.default_rng(seed)
    samples, labels = noise * _background(duration_s, random), []
    t = np.arange(round(0.8 * FS)) / FS
    visual = np.outer(_bump(t, 0.1, 0.02) - _bump(t, 0.17, 0.03), 5 * _field((0.0, -0.95), 0.6))
    for slot in np.arange(2.0, duration_s - 2.0, 0.6):
        onset_s = round((slot + random.uniform(0, 0.1)) * FS) / FS
        target = random.random() < 0.2
        _add(samples, onset_s, visual)
        if target:
            p300 = random.uniform(18, 26) * _bump(t, random.normal(0.34, 0.015), 0.06)
            _add(samples, onset_s, np.outer(p300, _field((0.0, -0.4), 0.7)))
        labels.append(Label(onset_s, 0.0, "target" if target else "standard"))
    return Synthetic(samples, labels)


def _background(duration_s: int, random: np.random.Generator) -> Floats:
    n = duration_s * FS
    freqs = np.fft.rfftfreq(n, 1 / FS)

    def noise(spectrum: Floats, count: int) -> Floats:
        shaped = np.fft.irfft(np.fft.rfft(random.normal(size=(count, n))) * spectrum, n).T
        unit: Floats = shaped / shaped.std(axis=0)
        return unit

    mixing = np.array([_field(place, 0.5) for place in _ELECTRODES.values()])
    samples: Floats = 8 * noise(np.maximum(freqs, 0.5) ** -0.7, len(CHANNELS)) @ mixing
    samples += 12 * noise(_bump(freqs, 10.0, 0.6), 1) * _field((0.0, -0.95), 0.6)
    blink = np.outer(_bump(np.arange(FS // 2) / FS, 0.25, 0.06), _field((0.0, 1.1), 0.5))
    for onset_s in random.uniform(0, duration_s, duration_s // 6):
        _add(samples, onset_s, random.uniform(90, 160) * blink)
    return samples


def _field(source: tuple[float, float], reach: float) -> Floats:
    """Return how strongly each electrode picks up a source."""
    return _bump(np.linalg.norm(_PLACES - source, axis=1), 0.0, reach)


def _bump(x: Floats, centre: float, width: float) -> Floats:
    bump: Floats = np.exp(-0.5 * ((x - centre) / width) ** 2)
    return bump


def _add(samples: Floats, onset_s: float, wave: Floats) -> None:
    part = samples[round(onset_s * FS) :][: len(wave)]
    part += wave[: len(part)]
