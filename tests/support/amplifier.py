"""Real LSL outlets that a test steers, and signals for them."""

import pylsl

from eegwatch.tools.bench import amplifier
from eegwatch.tools.demo import synthetic

QUIET = synthetic.with_seizures(20, [], 11).samples
SEIZURE = synthetic.with_seizures(24, [(0, 24)], 12).samples[4 * 256 :]


def Amplifier(name, signal=QUIET, *, labels=synthetic.CHANNELS, speed=4.0, **options):
    return amplifier.Amplifier(name, signal, labels, speed=speed, **options)


def marker_outlet(name, fmt="string"):
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "Stimuli", 1, 0, fmt, name))
