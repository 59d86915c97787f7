"""The Monte Carlo estimate of an expected signature."""

from itertools import accumulate

import torch
from torch import Tensor

from roughstop.signatures import torch_kernel
from roughstop.signatures.prefix import suits_pysiglib
from roughstop.signatures.sizes import signature_size

_BLOCK_NUMBERS = 1 << 20  # signature coordinates held at once


def expected_signature(path: Tensor, level: int) -> Tensor:
    """Returns the mean signature [words] of whole paths [points, channels, paths], in float64.

    For (t, B_t) with B a Brownian motion it tends to exp⊗(T·(e_0 + e_1⊗e_1/2)) (Fawcett, 2003).
    """
    points, channels, paths = path.shape
    if points < 2 or paths < 1 or level < 1:
        raise ValueError(f"needs a path of 2 points and a level, not {list(path.shape)}, {level}")
    # High powers leave the range of float32, so each channel is shrunk or stretched to size 1.
    path = path - path[0]
    sizes = path.abs().amax(dim=(0, 2))
    sizes = torch.where(sizes > 0, sizes, 1.0)
    words = signature_size(channels, level)
    total = path.new_zeros(words, dtype=torch.float64)
    for block in torch.split(path / sizes[:, None], max(16, _BLOCK_NUMBERS // words), dim=2):
        if suits_pysiglib(block):
            from roughstop.signatures import native

            signatures = native.signatures(block, level)
        else:
            signatures = torch_kernel.signatures(block.diff(dim=0), level, points - 1)[1]
        total += signatures.sum(dim=1)
    return total * dilation(sizes.double(), level) / paths


def dilation(factors: Tensor, level: int) -> Tensor:
    """Returns [words], the factor on each coordinate when the channels are multiplied by `factors`.

    For the word i_1…i_k it is factors[i_1]·…·factors[i_k].
    """
    return torch.cat(list(accumulate([factors] * level, torch.kron)))
