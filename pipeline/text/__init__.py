"""Text as people and instruments save it: decoding, cells, and the CSV that we write."""
