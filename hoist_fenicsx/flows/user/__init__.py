"""A user's own conservation law, on a DOLFINx mesh of their own."""
