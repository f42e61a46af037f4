"""The command line, replay, the demo and the benchmarks."""
