"""The case file: its schema, its reading and its refusals."""
