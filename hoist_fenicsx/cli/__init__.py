"""The hoist command."""
