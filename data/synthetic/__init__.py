"""Synthetic instrument data with known truth, for the fixtures, the tests and the benchmarks."""
