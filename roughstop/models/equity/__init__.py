"""A share: what Black-Scholes and the rough volatility models have in common."""
