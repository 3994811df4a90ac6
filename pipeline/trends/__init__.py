"""`tracequant trends`: control charts over many outputs."""
