"""High-order implicit shock tracking on FEniCSx."""
