"""Marks: a surface gives the European, and the model what early exercise adds.

| module | job |
| --- | --- |
| `shapes` | the model's own smiles, which a surface follows between and beyond its points |
| `surface` | the volatility at any expiry and strike |
| `convex` | the removal of butterfly arbitrage |
| `arbitrage` | the warnings about a surface's points |
| `lognormal` | early exercise under a deterministic volatility |
| `level` | the model's early exercise at another level of volatility |
"""
