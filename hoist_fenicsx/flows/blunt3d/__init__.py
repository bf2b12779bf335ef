"""Flow past a blunt body in three dimensions."""
