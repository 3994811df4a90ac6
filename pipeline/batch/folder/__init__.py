"""What lies in a batch's folder: its runs, raw data and their conversions, and files that were not used."""
