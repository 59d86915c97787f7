"""The one pipeline: plan a request, price each part, and assemble the result."""

from roughstop.engine.decision import decide
from roughstop.engine.pricing import fits_within, price
from roughstop.engine.warming import warm_up

__all__ = ["decide", "fits_within", "price", "warm_up"]
