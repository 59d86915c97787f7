"""A book of positions, as desks write it and brokers export it."""
