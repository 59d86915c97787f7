"""How many coordinates a truncated (log-)signature has."""


def signature_size(channels: int, level: int) -> int:
    """The number of words of 1 to `level` letters: d + d² + … + d^N, without the empty word."""
    return sum(channels**length for length in range(1, level + 1))


def log_signature_size(channels: int, level: int) -> int:
    """The number of Lyndon words of 1 to `level` letters, which the paper calls η.

    The count L_n of length n follows from Witt's identity d^n = Σ_{k | n} k·L_k.
    """
    counts: dict[int, int] = {}
    for length in range(1, level + 1):
        periodic = sum(k * count for k, count in counts.items() if length % k == 0)
        counts[length] = (channels**length - periodic) // length
    return sum(counts.values())
