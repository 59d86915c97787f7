"""Estimation of the power model from a price history, by maximum likelihood with weak priors.

The model is x = m + Z + Y, where the factor x is log(price), asinh(price/sinh_scale), or the
inverse of a link at the price; m is a weekly and yearly pattern; Z is rough, Gaussian and
mean-reverting; and Y holds the spikes.
"""
