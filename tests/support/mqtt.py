"""A subscriber that records everything, through broker restarts."""

import json
import threading
import uuid

import paho.mqtt.client as paho


class Subscriber:
    def __init__(self, port, topic="#", prepare=None):
        self.messages = []
        subscribed = threading.Event()
        self.client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, uuid.uuid4().hex, clean_session=False
        )
        self.client.on_connect = lambda client, *_: client.subscribe(topic, 1)
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = lambda _client, _data, message: self.messages.append(message)
        self.client.reconnect_delay_set(1, 1)
        if prepare:
            prepare(self.client)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        assert subscribed.wait(20)

    def on(self, suffix):
        return [message for message in self.messages if message.topic.endswith(f"/{suffix}")]

    def payloads(self, suffix):
        return [json.loads(message.payload) for message in self.on(suffix)]

    def events(self, *types):
        return [event for event in self.payloads("events") if not types or event["type"] in types]

    def state(self):
        return next(reversed(self.payloads("state")), {"state": None, "faults": []})

    def status(self):
        return next((message.payload.decode() for message in reversed(self.on("status"))), None)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
