"""Models: from parameters, a market and a grid to paths, a state and conditional means."""
