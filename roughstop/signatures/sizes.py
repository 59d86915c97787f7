"""How many coordinates a truncated (log-)signature has."""

MEMORY_SCALES = 6  # of a fading memory, for each channel


def signature_size(channels: int, level: int) -> int:
    """The number of words of 1 to `level` letters: d + d² + … + d^N, without the empty word."""
    return sum(channels**length for length in range(1, level + 1))


def memory_size(channels: int) -> int:
    """Of a fading memory with the running mean. `channels` counts time, which needs none."""
    return (MEMORY_SCALES + 1) * (channels - 1)


def present_size(channels: int) -> int:
    """Three clocks, and the other channels' values."""
    return channels + 2


def log_signature_size(channels: int, level: int) -> int:
    """The number of Lyndon words of 1 to `level` letters, which the paper calls η.

    The count L_n of length n follows from Witt's identity d^n = Σ_{k | n} k·L_k.
    """
    counts: dict[int, int] = {}
    for length in range(1, level + 1):
        periodic = sum(k * count for k, count in counts.items() if length % k == 0)
        counts[length] = (channels**length - periodic) // length
    return sum(counts.values())
