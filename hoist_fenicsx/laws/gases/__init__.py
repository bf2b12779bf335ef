"""The gases that `Euler` may have: a perfect one, or any other through a table."""
