"""Small recordings in each format, written as other programs write them."""

import struct

import edfio
import numpy as np

FS = 256
NAMES = ("Fp1", "Cz", "O2")


def noise(n=2 * FS, channels=3, seed=0):
    """Microvolts in steps of 1/8, which every format holds exactly."""
    return np.random.default_rng(seed).integers(-800, 800, (n, channels)) / 8


def edf_signal(values, label, fs=FS, unit="uV"):
    limits = (-4096, 4095.875)
    return edfio.EdfSignal(values, fs, label=label, physical_dimension=unit, physical_range=limits)


def write_edf(path, samples=None, names=NAMES, notes=None, **options):
    samples = noise(channels=len(names)) if samples is None else samples
    signals = [edf_signal(column, name) for name, column in zip(names, samples.T, strict=True)]
    annotations = None if notes is None else [edfio.EdfAnnotation(*note) for note in notes]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals, annotations=annotations, **options).write(path)
    return path


def table_text(samples, names=NAMES, separator=","):
    rows = [names] * bool(names) + [[f"{value:.16g}" for value in row] for row in samples]
    return "".join(separator.join(row) + "\n" for row in rows)


def write(path, text, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def mne_raw(samples, names=NAMES, notes=(), kinds="eeg", first_sample=0):
    import mne

    info = mne.create_info(list(names), FS, kinds)
    raw = mne.io.RawArray(samples.T * 1e-6, info, first_sample, verbose="error")
    if notes:
        raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)))
    return raw


def triples(recording):
    return [(round(x.onset_s, 6), round(x.duration_s, 6), x.text) for x in recording.labels]


def stretches(recording):
    """Return the (start, end) in seconds of each run of samples without a gap."""
    found = []
    for piece in recording.pieces():
        end_s = piece.start_s + len(piece.samples) / recording.fs
        joined = found and abs(found[-1][1] - piece.start_s) < 1e-6
        found.append((found.pop()[0] if joined else piece.start_s, end_s))
    return [(round(start_s, 6), round(end_s, 6)) for start_s, end_s in found]


def xdf_chunk(tag, stream_id, content):
    return struct.pack("<BIHI", 4, len(content) + 6, tag, stream_id) + content


def xdf_header(stream_id, name, kind, fs, channels, form="float32", count=None):
    """``channels`` are (label, type, unit)."""
    listed = "".join(
        "<channel><label>{}</label><type>{}</type><unit>{}</unit></channel>".format(*channel)
        for channel in channels
    )
    xml = (
        f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{fs}</nominal_srate>"
        f"<channel_count>{count or len(channels)}</channel_count>"
        f"<channel_format>{form}</channel_format><desc><channels>{listed}</channels></desc></info>"
    )
    return xdf_chunk(2, stream_id, xml.encode())


def xdf_samples(stream_id, stamps, rows):
    def packed(row):
        if isinstance(row, str):
            return struct.pack("<BB", 1, len(row.encode())) + row.encode()
        return np.asarray(row, "<f4").tobytes()

    body = (struct.pack("<Bd", 8, t) + packed(row) for t, row in zip(stamps, rows, strict=True))
    return xdf_chunk(3, stream_id, struct.pack("<BI", 4, len(stamps)) + b"".join(body))
