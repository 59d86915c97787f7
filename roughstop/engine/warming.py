"""Do ahead of time what a first request would otherwise wait for."""

from collections.abc import Callable

from roughstop.engine.pricing import price
from roughstop.runtime.loading import resolve
from roughstop.schema.models import MODELS
from roughstop.schema.payoffs import PAYOFFS
from roughstop.schema.policies import ALL_KINDS

_DEEP = {
    "model": {"type": "rough_electricity", "spot": 1, "alpha": 0, "lambda": 1, "sigma": 0.2},
    "strikes": [1],
    "maturity": 1,
    "exercise_dates": 3,
    "accuracy": "fast",
    "settings": {"train_paths": 64, "price_paths": 64, "train_steps": 6},
}
_TABLES = _DEEP | {"policy": "regression", "rate": 0.1, "settings": {}}
_SHARE = _TABLES | {"model": {"type": "black_scholes", "spot": 1, "sigma": 0.2}}
# A network's gamma takes the kernels in float64, which is compiled apart.
_GREEKS = _SHARE | {"payoff": "polynomial", "polynomial": {"terminal": [0, 2, -1]}, "strikes": None}
_GREEKS |= {"greeks": True}
_SWING = _DEEP | {"swing": {"total": [1, 2]}, "settings": {}}
_ROUGH = {"spot": 1, "hurst": 0.1, "rho": -0.7, "xi": 0.04}
_BERGOMI = _TABLES | {"model": _ROUGH | {"type": "rough_bergomi", "eta": 1}}
_HESTON = _TABLES | {"model": _ROUGH | {"type": "rough_heston", "kappa": 1, "sigma": 0.3}}
_MARKS = _BERGOMI | {"surface": [{"time": 1, "moneyness": [1], "volatilities": [0.2]}]}


def import_parts() -> None:
    """Imports the modules of every model, payoff and policy."""
    for model in MODELS.values():
        resolve(model.simulator)
        resolve(model.pricer)
    for kind in ALL_KINDS:
        resolve(kind.implementation)
    for payoff in PAYOFFS.values():
        resolve(payoff.implementation)


def warm_up(device: str, canceled: Callable[[], bool] | None = None) -> None:
    """Compile the kernels, or load them: the commonest first. Raises `Canceled`."""
    import_parts()
    for request in (_DEEP, _SHARE, _MARKS, _HESTON, _SWING, _GREEKS):
        price(request, device=device, threads=1, canceled=canceled)
