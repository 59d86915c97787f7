"""From a request to a result: model → value function → policy → rule → bounds."""

from roughstop.engine.decision import decide
from roughstop.engine.pricing import price
from roughstop.engine.remaining import fits_within
from roughstop.engine.warming import warm_up

__all__ = ["decide", "fits_within", "price", "warm_up"]
