"""Ways to draw new points above a likelihood level."""
