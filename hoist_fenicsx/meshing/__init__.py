"""Curved simplex meshes: making them, editing them and carrying fields over. No physics."""
