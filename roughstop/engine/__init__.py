"""From a request to a result: model → value function → policy → rule → bounds."""

from roughstop.engine.decision import decide
from roughstop.engine.pricing import price, warm_up

__all__ = ["decide", "price", "warm_up"]
