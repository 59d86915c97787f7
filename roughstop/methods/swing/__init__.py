"""Swing contracts: a value function on the volume grid, its policy, and both bounds."""
