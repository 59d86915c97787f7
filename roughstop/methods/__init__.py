"""Policies and bounds. They see paths and a claim, and never which model made the paths."""
