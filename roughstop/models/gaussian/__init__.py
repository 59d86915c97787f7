"""Functions of a Gaussian process: fractional Brownian motion and rough electricity."""
