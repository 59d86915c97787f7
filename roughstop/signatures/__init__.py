"""Signatures and log-signatures of every prefix of a path.

`prefix` computes them and needs torch; `sizes` counts their coordinates and does not.
"""
