"""Seizure detectors: training on long recordings, alarm tuning and scoring by events."""
