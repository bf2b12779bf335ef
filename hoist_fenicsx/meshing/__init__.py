"""Bodies and curved simplex meshes. Nothing here knows any physics."""
