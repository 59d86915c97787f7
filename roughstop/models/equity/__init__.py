"""Models of a share: Black-Scholes, and what rough Bergomi and rough Heston have in common."""
