"""Puts and calls that depend on the path. Each keeps a small state beside the model's."""
