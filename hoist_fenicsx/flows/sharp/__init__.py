"""Flow past a sharp body: an attached lead shock, and perhaps more shocks behind it."""
