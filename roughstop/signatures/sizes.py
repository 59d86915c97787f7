"""How many inputs a policy reads: the coordinates of a (log-)signature, and those beside them."""

MEMORY_SCALES = 6  # the time scales of each channel's fading memory


def signature_size(channels: int, level: int) -> int:
    """Returns d + d² + … + d^N, the number of words of 1 to N = `level` letters in d channels."""
    return sum(channels**length for length in range(1, level + 1))


def memory_size(channels: int) -> int:
    """Returns the size of a fading memory: the scales and the mean of each channel but time."""
    return (MEMORY_SCALES + 1) * (channels - 1)


def present_size(channels: int) -> int:
    """Returns the inputs for the present: three functions of time, and each channel but time."""
    return channels + 2


def log_signature_size(channels: int, level: int) -> int:
    """Returns the number of Lyndon words of 1 to `level` letters, which is the paper's η.

    The count L_n of length n follows from Witt's identity d^n = Σ_{k | n} k·L_k, for d channels.
    """
    counts: dict[int, int] = {}
    for length in range(1, level + 1):
        periodic = sum(k * count for k, count in counts.items() if length % k == 0)
        counts[length] = (channels**length - periodic) // length
    return sum(counts.values())
