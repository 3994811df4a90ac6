"""The output folder: its files, how they appear together, and their history."""
