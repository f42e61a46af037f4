"""The JSON Schemas of events and states. ``python -m eegwatch.stream.schemas`` makes them anew."""
