"""The checks, grouped by what they look at. Each writes rows to a `Log`."""
