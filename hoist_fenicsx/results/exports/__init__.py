"""A solution in the forms that other programs take."""
