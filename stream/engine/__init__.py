"""Samples and markers in, events out. Synchronous, causal, and free of I/O."""
