"""Finding and following shocks with the mesh."""
