"""What each kind of flow supplies: its domain, its starts, its outputs and its checks."""
