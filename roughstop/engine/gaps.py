"""How far the model is from a surface at a path-dependent option's strike and barrier."""

from collections.abc import Iterator, Sequence

import numpy as np

from roughstop.contracts.path_terms import Knock
from roughstop.contracts.terms import Payoff
from roughstop.marks.lognormal import Lognormal
from roughstop.marks.surface import Surface
from roughstop.planning.plan import Plan
from roughstop.schema.models import EquityParameters
from roughstop.schema.result import ResultWarning, SurfaceGap


def gaps_of(plan: Plan, payoffs: Sequence[Payoff], surface: Surface) -> list[list[SurfaceGap]]:
    """Returns for each row both volatilities at its maturity: at its strike, and at its barrier.

    The forward stands in for a floating strike.
    """
    assert isinstance(plan.model, EquityParameters)
    contract, years = plan.contract, plan.contract.exercise.maturity
    setting = plan.model.spot, contract.exercise, contract.kind.sign, surface.shapes.xi(years)
    forward = float(Lognormal(plan.market, *setting).forward)
    (shape,), found = surface.shapes.at(np.array([years])), []
    for payoff in payoffs:
        prices = {"forward": forward} if payoff.strike is None else {"strike": payoff.strike}
        prices |= {"barrier": contract.path.level} if isinstance(contract.path, Knock) else {}
        k = np.log(np.array(list(prices.values())) / forward)
        columns = shape.at(k), surface.volatilities(years, k), surface.outside(years, k)
        names = "at", "price", "model_volatility", "surface_volatility", "extrapolated"
        rows = zip(prices, prices.values(), *(each.tolist() for each in columns), strict=True)
        found.append([SurfaceGap.model_validate(dict(zip(names, x, strict=True))) for x in rows])
    return found


def gap_warnings(gaps: dict[int, list[SurfaceGap]]) -> Iterator[ResultWarning]:
    """Yields one warning for these rows, with the gaps of the one that has the widest."""
    if not gaps:
        return
    widest = max(gaps.values(), key=lambda own: max(abs(each.gap) for each in own))
    where = " and ".join(
        f"{100 * abs(each.gap):.2f} points {'above' if each.gap > 0 else 'below'} the surface's "
        f"{'extrapolated ' * each.extrapolated}{each.surface_volatility:.2%} at the {each.at} of "
        f"{each.price:.6g}"
        for each in widest
    )
    more = f" That is the widest gap of {len(gaps):,} rows." if len(gaps) > 1 else ""
    yield ResultWarning(
        code="surface_gap",
        detail="Path-dependent options have no mark, so their figures are the model's. At the "
        f"maturity its implied volatility is {where}.{more}",
        rows=sorted(gaps),
    )
