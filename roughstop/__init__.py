"""American options under rough models, bracketed from below and above.

Importing the package is cheap: torch is loaded by the first call that computes.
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
from roughstop.runtime.heap import without_collections

if TYPE_CHECKING:
    from roughstop.calibration.run import calibrate
    from roughstop.client import Client
    from roughstop.engine import decide, price
    from roughstop.engine.export import simulate
    from roughstop.engine.risk.run import risk
    from roughstop.files.books.reader import read_book
    from roughstop.files.chains.reader import read_quotes
    from roughstop.files.forwards import read_forwards
    from roughstop.files.histories.reader import read_history
    from roughstop.schema.fitted import CalibrationResult
    from roughstop.schema.report import RiskResult
    from roughstop.schema.request import PriceRequest
    from roughstop.schema.result import Decision, Estimate, Greeks, PriceResult, PriceRow

__all__ = [
    "CalibrationResult",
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
    "RiskResult",
    "RoughstopError",
    "ServiceError",
    "StoreError",
    "WaitTimeout",
    "__version__",
    "calibrate",
    "decide",
    "price",
    "read_book",
    "read_forwards",
    "read_history",
    "read_quotes",
    "risk",
    "simulate",
]

_LAZY = {
    "CalibrationResult": "roughstop.schema.fitted",
    "Client": "roughstop.client",
    "Decision": "roughstop.schema.result",
    "Estimate": "roughstop.schema.result",
    "Greeks": "roughstop.schema.result",
    "PriceRequest": "roughstop.schema.request",
    "PriceResult": "roughstop.schema.result",
    "PriceRow": "roughstop.schema.result",
    "RiskResult": "roughstop.schema.report",
    "calibrate": "roughstop.calibration.run",
    "decide": "roughstop.engine",
    "price": "roughstop.engine",
    "read_book": "roughstop.files.books.reader",
    "read_forwards": "roughstop.files.forwards",
    "read_history": "roughstop.files.histories.reader",
    "read_quotes": "roughstop.files.chains.reader",
    "risk": "roughstop.engine.risk.run",
    "simulate": "roughstop.engine.export",
}


def __getattr__(name: str) -> object:
    if name not in _LAZY:
        raise AttributeError(f"module 'roughstop' has no attribute {name!r}")
    with without_collections():  # they would take a fifth of the time of importing torch
        return getattr(import_module(_LAZY[name]), name)
