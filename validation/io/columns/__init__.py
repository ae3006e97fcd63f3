"""What the columns of a table are: their roles, the traces, the states and the clock."""
