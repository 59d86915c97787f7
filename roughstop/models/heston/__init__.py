"""Rough Heston."""
