"""Prefix (log-)signatures in plain torch, for any device.

A tensor series is held as a list of its levels 1 to N, each [rows, channels^k, paths]. Paths are
on the last axis, so that every product runs over contiguous memory.
"""

from collections.abc import Iterator

import torch
from torch import Tensor

from roughstop.runtime.devices import batched_product
from roughstop.signatures.lyndon import projections
from roughstop.signatures.sizes import log_signature_size, signature_size

# Numbers handled at once: what stays in a CPU's cache, and what keeps an accelerator busy.
_CPU_BLOCK = 1 << 19
_ACCELERATOR_BLOCK = 1 << 25


def signatures(increments: Tensor, level: int, stride: int) -> Tensor:
    """Returns the signatures [steps/stride + 1, words, paths] of a path's prefixes.

    `increments` is [steps, channels, paths], and `stride` divides its steps.
    """
    steps, channels, paths = increments.shape
    result = increments.new_empty(steps // stride + 1, signature_size(channels, level), paths)
    result[0] = 0
    for rows, series in _prefixes(increments, level, stride):
        torch.cat(series, dim=1, out=result[rows])
    return result


def log_signatures(increments: Tensor, level: int, stride: int) -> Tensor:
    """Returns the log-signatures [steps/stride + 1, brackets, paths] of a path's prefixes.

    `increments` is [steps, channels, paths], and `stride` divides its steps. The work is done in
    float64: the logarithm's terms cancel, which at level 8 can leave float32 no digit.
    """
    steps, channels, paths = increments.shape
    result = increments.new_empty(steps // stride + 1, log_signature_size(channels, level), paths)
    result[0] = 0
    device = increments.device
    blocks = [
        (
            length,
            torch.tensor(block.sources, device=device),
            torch.tensor(block.targets + log_signature_size(channels, length - 1), device=device),
            torch.tensor(block.matrices, device=device, dtype=torch.float64),
        )
        for length in range(1, level + 1)
        for block in projections(channels, length)
    ]
    for rows, series in _prefixes(increments.double(), level, stride):
        logarithm = _logarithm(series)
        for length, sources, targets, matrices in blocks:
            brackets = batched_product(matrices, logarithm[length - 1][:, sources])
            result[rows, targets] = brackets.to(result.dtype)
    return result


def _prefixes(increments: Tensor, level: int, stride: int) -> Iterator[tuple[slice, list[Tensor]]]:
    """Yields the result's rows from 1 on, a block at a time, with their signatures.

    By Chen's identity a step x adds Σ_{i<k} S_i ⊗ x^(k−i)/(k−i)! to level k, which in Horner form
    is ((x/k + S_1) ⊗ x/(k−1) + S_2) ⊗ … ⊗ x. That involves only lower levels, so each level of a
    whole block of steps is one cumulative sum.
    """
    steps, channels, paths = increments.shape
    budget = _CPU_BLOCK if increments.device.type == "cpu" else _ACCELERATOR_BLOCK
    block = max(1, budget // max(1, channels**level * paths))
    carried = [increments.new_zeros(channels**k, paths) for k in range(1, level + 1)]
    for start in range(0, steps, block):
        x = increments[start : start + block]
        fractions = [x] + [x / divisor for divisor in range(2, level + 1)]
        series: list[Tensor] = []
        for k in range(1, level + 1):
            gain = fractions[k - 1]
            for i in range(1, k):
                gain = _outer(gain + series[i - 1][:-1], fractions[k - i - 1])
            series.append(_running_sum(carried[k - 1], gain))
        carried = [term[-1] for term in series]
        first, last = start // stride + 1, (start + len(x)) // stride
        if first <= last:
            offset = first * stride - start
            yield slice(first, last + 1), [term[offset::stride] for term in series]


def _running_sum(initial: Tensor, gains: Tensor) -> Tensor:
    """Returns [steps + 1, …]: `initial`, then `initial` plus each partial sum of `gains`."""
    if gains.device.type != "cpu" or initial.numel() < 512:
        return torch.cat([initial[None], gains]).cumsum(0)
    # On the CPU, cumsum along an outer axis is not vectorised: whole rows are much faster.
    sums = gains.new_empty(len(gains) + 1, *initial.shape)
    rows = sums.unbind()
    rows[0].copy_(initial)
    for before, gain, after in zip(rows, gains.unbind(), rows[1:], strict=False):
        torch.add(before, gain, out=after)
    return sums


def _outer(left: Tensor, right: Tensor) -> Tensor:
    """Returns the tensor product [rows, m·n, paths] of [rows, m, paths] and [rows, n, paths]."""
    return (left[:, :, None] * right[:, None]).flatten(1, 2)


def _logarithm(series: list[Tensor]) -> list[Tensor]:
    """Returns log(1 + S) = S ⊗ (1 − S ⊗ (1/2 − S ⊗ (1/3 − …))), truncated at the level of S."""
    level = len(series)
    tail: list[Tensor] = []
    for depth in range(level, 0, -1):
        terms = [term / depth for term in series[: level - depth + 1]]
        for k, term in enumerate(terms):
            for i in range(k):
                left, right = series[i], tail[k - 1 - i]
                square = torch.unflatten(term, 1, (left.shape[1], right.shape[1]))
                square.addcmul_(left[:, :, None], right[:, None], value=-1)
        tail = terms
    return tail
