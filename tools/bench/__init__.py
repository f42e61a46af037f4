"""Benchmarks: each module measures eegwatch and its peer in one run."""
