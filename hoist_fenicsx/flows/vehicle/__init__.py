"""Flow past any plane or axisymmetric wall: corners, hollows, sharp tips and tails."""
