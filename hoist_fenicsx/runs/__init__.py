"""What users call: an input in, a folder out."""
