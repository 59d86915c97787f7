"""A batched matrix product that needs no compiler on CUDA."""

from torch import Tensor


def batched_product(left: Tensor, right: Tensor) -> Tensor:
    """`left @ right`, for factors whose inner size may be 1.

    On CUDA, torch hands such a batch to Triton, which needs a C compiler at run time.
    """
    return left * right if left.shape[-1] == 1 else left @ right
