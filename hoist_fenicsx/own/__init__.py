"""The public interface for a user's own conservation law, on a DOLFINx mesh of their own."""
