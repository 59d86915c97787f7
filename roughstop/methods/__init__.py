"""Policies, bounds and Greeks. They see paths and a contract, and never which model made them."""
