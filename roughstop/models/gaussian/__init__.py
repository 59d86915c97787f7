"""Functions of a Gaussian process, and fractional Brownian motion as the simplest of them."""
