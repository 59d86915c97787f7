"""Power prices: a rough Gaussian process with a season, optional spikes and negative values."""
