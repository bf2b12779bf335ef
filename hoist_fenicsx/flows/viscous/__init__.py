"""Laminar flow past a blunt body: a boundary layer inside the shock layer."""
