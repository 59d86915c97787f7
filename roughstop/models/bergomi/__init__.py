"""Rough Bergomi."""
