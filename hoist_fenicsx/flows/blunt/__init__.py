"""Flow past a blunt body: one detached shock, which is the boundary of the mesh."""
