"""What the flows past all bodies share."""
