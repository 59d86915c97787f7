"""Simulators and European references. roughstop/schema/models.py registers each model."""
