"""Bodies and their surfaces, built in or fitted to a file. Nothing here knows a mesh."""
