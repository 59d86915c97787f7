"""The sizes of the batches on which policies train. Free of torch, since planning reads them."""

# (path, date) pairs of a gradient step. The widest serve where the targets are noisy.
IMITATION_ROWS, USUAL_ROWS, WIDEST_ROWS = 768, 3200, 12800
_MOST_BATCHES = 512  # of distinct decisions to imitate
_PASSES = 6  # through the user's paths


def rows_to_imitate(steps: int) -> int:
    """Returns the (path, date) pairs to train on. Further steps go through them again."""
    return min(steps, _MOST_BATCHES) * IMITATION_ROWS


def lookahead_batches(paths: int, dates: int, steps: int) -> tuple[int, int]:
    """Returns a batch's paths and the steps, on the user's paths. More passes would overfit."""
    rows = min(max(_PASSES * paths * dates // steps, 1600), WIDEST_ROWS)
    size = min(max(rows // dates, 16), paths)
    return size, min(steps, max(_PASSES * paths // size, 100))
