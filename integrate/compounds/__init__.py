"""One run against the batch's model: which peak is which compound, and what is doubtful about it."""
