"""The signature and the log-signature of every prefix of piecewise linear paths.

Coordinates are ordered by length and then alphabetically, as in iisignature: words for the
signature, Lyndon brackets for the log-signature. The empty word is left out, so the first
`channels` coordinates are the increments. The order is the same on every device.
"""

from importlib.util import find_spec

import torch
from torch import Tensor

from roughstop.signatures import torch_kernel

_HAS_PYSIGLIB = find_spec("pysiglib") is not None
# pysiglib is called once per step, which pays off only from this many top-level words × paths.
_NATIVE_FROM = 4096
# The most top-level words for pysiglib, whose tables take a time in their square to prepare.
_NATIVE_WORDS = 1 << 13


def prefix_signatures(path: Tensor, level: int, stride: int = 1) -> Tensor:
    """Returns the signature of the prefix that ends at every `stride`-th point, up to `level`.

    The torch kernel serves the CPU too, where it is faster than pysiglib's `sig_join`.

    Args:
        path: [points, channels, paths], float32 or float64. It is not differentiated.

    Returns:
        [(points − 1)//stride + 1, signature_size(channels, level), paths]; row 0 is zero.

    >>> line = torch.tensor([[0.0, 0.0], [1.0, 2.0]])[:, :, None]
    >>> prefix_signatures(line, 2)[-1, :, 0].tolist()
    [1.0, 2.0, 0.5, 1.0, 1.0, 2.0]
    """
    return torch_kernel.signatures(_trimmed(path, level, stride).diff(dim=0), level, stride)


def prefix_log_signatures(path: Tensor, level: int, stride: int = 1) -> Tensor:
    """Returns the log-signature of the prefix that ends at every `stride`-th point, up to `level`.

    Batches on the CPU go to pysiglib where it is installed, and all else to the torch kernel.
    The two agree up to rounding.

    Args:
        path: [points, channels, paths], float32 or float64. It is not differentiated.

    Returns:
        [(points − 1)//stride + 1, log_signature_size(channels, level), paths]; row 0 is zero.
    """
    path = _trimmed(path, level, stride)
    _, channels, paths = path.shape
    words = channels**level
    if suits_pysiglib(path) and words <= _NATIVE_WORDS and words * paths >= _NATIVE_FROM:
        from roughstop.signatures import native

        return native.log_signatures(path, level, stride)
    return torch_kernel.log_signatures(path.diff(dim=0), level, stride)


def suits_pysiglib(path: Tensor) -> bool:
    """Returns whether pysiglib is installed and can read the tensor; a fake one has no data."""
    return _HAS_PYSIGLIB and path.device.type == "cpu" and type(path) is Tensor


def _trimmed(path: Tensor, level: int, stride: int) -> Tensor:
    """Checks the arguments, and drops the points after the last prefix."""
    if path.ndim != 3 or 0 in path.shape[:2]:
        raise ValueError(f"path must be [points, channels, paths], not {list(path.shape)}")
    if path.dtype not in (torch.float32, torch.float64):
        raise ValueError(f"path must be float32 or float64, not {path.dtype}")
    if level < 1 or stride < 1:
        raise ValueError(f"level and stride must be at least 1, not {level} and {stride}")
    return path.detach()[: (len(path) - 1) // stride * stride + 1]
