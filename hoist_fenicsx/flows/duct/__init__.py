"""Flow through the whole domain of a mesh: channels, inlets and nozzles."""
