"""Swing contracts: a value for each volume taken so far, its policy, and both bounds."""
