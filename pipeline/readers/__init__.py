"""One module for each instrument format. `read.read_file` picks among them."""
