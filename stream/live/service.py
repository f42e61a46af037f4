"""Runs a site's monitors until told to stop."""

import asyncio
import logging
from functools import cache

from platformdirs import user_state_path

from eegwatch.stream.live.broker import Broker
from eegwatch.stream.live.lsl import Discovery
from eegwatch.stream.live.monitor import Monitor
from eegwatch.stream.live.printer import Printer, Stdout
from eegwatch.stream.live.site import Site
from eegwatch.stream.model import bundle

log = logging.getLogger(__name__)


async def serve(site: Site, stop: asyncio.Event) -> None:
    broker = Broker.of(site.mqtt) if site.mqtt else None
    discovery, load, stdout = Discovery(), cache(bundle.load), Stdout()
    monitors = [Monitor(options, load(options.model), discovery) for options in site.monitor]
    for monitor in monitors:
        monitor.observers.append(Printer(stdout, scores=monitor.options.scores))
        if broker and site.mqtt:
            state_dir = site.state_dir or user_state_path("eegwatch")
            monitor.publish_to(broker, state_dir, site.mqtt.outbox_limit)
    try:
        await asyncio.gather(*(monitor.run(stop) for monitor in monitors))
    finally:
        stdout.close()
