"""`tracequant compare`: an output against a vendor's export of the same runs."""
