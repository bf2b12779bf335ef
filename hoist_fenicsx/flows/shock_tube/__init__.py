"""Shock tubes: Riemann problems of a perfect gas, solved in the (x, t) plane."""
