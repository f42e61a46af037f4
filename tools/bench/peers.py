"""What one would build without eegwatch. Each peer runs as a process of its own.

They borrow eegwatch's feature function and scaling, so that only the plumbing and the classifier
differ. The live ones are told beforehand at which samples to publish, which spares them markers,
health checks, an alarm rule and an outbox.
"""

import json
import socket
import sys
import threading
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from eegwatch.stream.arrays import Floats
from eegwatch.stream.model import bundle
from eegwatch.stream.model.model import Model

READY = -1
"""Published in place of a sample number once a peer will count every sample."""


def _classifier(model: Model) -> Callable[[Floats], Floats]:
    """Return the decision function of a scikit-learn machine with the model's kernel and size."""
    from sklearn.svm import SVC, LinearSVC

    svm = model.svm
    if svm.kernel == "linear":
        machine = LinearSVC().fit(np.vstack([svm.vectors[0], -svm.vectors[0]]), [0, 1])
    else:
        machine = SVC(kernel=svm.kernel, gamma=svm.gamma).fit(svm.vectors, svm.coef[:, 0] > 0)
    decision: Callable[[Floats], Floats] = machine.decision_function
    return decision


def _publisher(name: str, port: str) -> Callable[[int, float], object]:
    client = paho.Client(CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", int(port))
    if isinstance(connection := client.socket(), socket.socket):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.loop_start()
    topic = f"eegwatch/{name}/events"
    return lambda end, score: client.publish(topic, json.dumps({"end": end, "score": score}), 1)


def relay(name: str, port: str, _model: str, ends: str) -> None:
    """The floor: pull from LSL and publish at once."""
    import pylsl

    publish, count = _publisher(name, port), 0
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name)[0], as_numpy=True)
    publish(READY, 0.0)
    for end in np.load(ends).tolist():
        count += len(inlet.pull_chunk(pylsl.FOREVER, end - count)[1])
        publish(end, 0.0)
    threading.Event().wait()


def mne_lsl(name: str, port: str, path: str, ends: str) -> None:
    """MNE-LSL's stream and filter, with a callback: its quickest way to new samples."""
    from mne_lsl.stream import StreamLSL

    model, publish, due = bundle.load(path), _publisher(name, port), deque(np.load(ends).tolist())
    classify, size = _classifier(model), model.window.samples
    windows = (
        deque(range(size, due[-1] + 1, model.window.hop))
        if model.window.kind == "blocks"
        else due.copy()
    )
    recent: deque[Floats] = deque(maxlen=model.features.history + 1)
    held, count = np.zeros((2 * size, len(model.signal.channels))), 0

    def on_samples(data: Floats, stamps: Floats, _info: Any) -> tuple[Floats, Floats]:
        nonlocal held, count
        held, count = np.concatenate([held[-size:], data]), count + len(data)
        while windows and windows[0] <= count:
            end = windows.popleft()
            window = held[: len(held) - (count - end)][-size:].T[None]
            recent.extend([model.features(window)[0]] * (1 if recent else recent.maxlen or 1))
            score = classify(model.scaling(model.features.combine(np.array(recent)[None])))[0]
            if due and due[0] == end:
                publish(due.popleft(), float(score))
        return data, stamps

    stream = StreamLSL(2 * size / model.signal.fs, name=name).connect(timeout=30)
    stream.filter(model.signal.highpass_hz, model.signal.lowpass_hz)
    stream.add_callback(on_samples)
    publish(READY, 0.0)
    threading.Event().wait()


def mne_offline(path: str, recording: str) -> None:
    """Read with MNE, filter causally with SciPy, classify with scikit-learn."""
    import mne
    from scipy import signal

    model = bundle.load(path)
    classify, size, depth = _classifier(model), model.window.samples, model.features.history
    hop = getattr(model.window, "hop", size)
    samples = mne.io.read_raw_edf(recording, preload=True, verbose="error").get_data(units="uV")
    sos = signal.butter(2, model.signal.highpass_hz, "highpass", fs=model.signal.fs, output="sos")
    slide = np.lib.stride_tricks.sliding_window_view
    windows = slide(signal.sosfilt(sos, samples), size, axis=1)[:, ::hop].swapaxes(0, 1)
    own = np.concatenate([model.features(windows[k : k + 64]) for k in range(0, len(windows), 64)])
    features = model.features.combine(np.moveaxis(slide(own, depth + 1, axis=0), -1, 1))
    print((classify(model.scaling(features)) > 0).sum())


if __name__ == "__main__":
    peers: dict[str, Callable[..., None]] = {"relay": relay, "mne-lsl": mne_lsl, "mne": mne_offline}
    peers[sys.argv[1]](*sys.argv[2:])
