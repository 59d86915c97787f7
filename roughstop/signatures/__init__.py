"""Signatures and log-signatures of every prefix of a path.

`prefix` computes them, through `torch_kernel` or `native`, and `expected` their mean. `fading`
gives a memory of the recent past to go with them. `sizes` counts coordinates and needs no torch.
"""
