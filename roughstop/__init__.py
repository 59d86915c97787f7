"""American options under rough models, bracketed from below and above.

Importing the package is cheap: torch is loaded by the first use of `price` or `decide`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from roughstop._version import __version__
from roughstop.errors import (
    Canceled,
    InvalidRequest,
    PricingError,
    RoughstopError,
    ServiceError,
    StoreError,
    WaitTimeout,
)

if TYPE_CHECKING:
    from roughstop.client import Client
    from roughstop.engine import decide, price
    from roughstop.schema.request import PriceRequest
    from roughstop.schema.result import Decision, Estimate, Greeks, PriceResult, PriceRow

__all__ = [
    "Canceled",
    "Client",
    "Decision",
    "Estimate",
    "Greeks",
    "InvalidRequest",
    "PriceRequest",
    "PriceResult",
    "PriceRow",
    "PricingError",
    "RoughstopError",
    "ServiceError",
    "StoreError",
    "WaitTimeout",
    "__version__",
    "decide",
    "price",
]

_LAZY = {
    "Client": "roughstop.client",
    "Decision": "roughstop.schema.result",
    "Estimate": "roughstop.schema.result",
    "Greeks": "roughstop.schema.result",
    "PriceRequest": "roughstop.schema.request",
    "PriceResult": "roughstop.schema.result",
    "PriceRow": "roughstop.schema.result",
    "decide": "roughstop.engine",
    "price": "roughstop.engine",
}


def __getattr__(name: str) -> object:
    if name not in _LAZY:
        raise AttributeError(f"module 'roughstop' has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)
