"""Learns the batch's model from its standards and a bounded number of other runs."""
