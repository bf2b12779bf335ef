"""The case file, and the problem that it describes."""
