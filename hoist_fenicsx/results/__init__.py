"""Results as plain data, and the files written from them."""
