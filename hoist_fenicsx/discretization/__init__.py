"""The transformed DG discretisation on a moving mesh, for any conservation law."""
