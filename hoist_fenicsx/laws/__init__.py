"""Conservation laws, their fluxes and their boundary conditions, in UFL alone."""
