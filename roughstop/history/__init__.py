"""Fitting the power model to a price history."""
