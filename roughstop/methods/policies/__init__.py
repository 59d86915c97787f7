"""Stopping policies. roughstop/schema/policies.py registers each."""
