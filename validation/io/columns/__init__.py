"""What the columns of a table mean: roles, units, states and the clock."""
