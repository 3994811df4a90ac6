"""Edits by hand: reading and merging them, lessons, chosen curves, and those kept from earlier passes."""
