"""Pricing the rows of one bucket. The flow is shared, and each kind of exercise has a subclass."""
