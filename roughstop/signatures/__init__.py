"""Signatures and log-signatures of every prefix of a path.

`prefix` computes them and `expected` their mean; `sizes` counts coordinates and needs no torch.
"""
