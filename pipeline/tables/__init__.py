"""Lab tables, read as labs save them."""
