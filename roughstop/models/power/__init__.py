"""A power price: a rough Gaussian process with a season, and perhaps spikes and negative values."""
