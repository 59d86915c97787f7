"""A series' value and Greeks today, for one unit of each strike.

Without a surface they are those of /price. With one, the value is the mark of /price, and the
Greeks are that mark's.
"""

from typing import NamedTuple

import numpy as np

from roughstop.arrays import Array
from roughstop.engine.gaps import gap_warnings, gaps_of
from roughstop.engine.marks import outside_warnings
from roughstop.engine.part_marks import PartMarks
from roughstop.engine.risk.estimates import VALUE, of_findings
from roughstop.engine.risk.mark_greeks import greeks_of_marks, sticky_deltas
from roughstop.engine.risk.revaluation import Revaluation
from roughstop.planning.warnings import theta_warnings
from roughstop.schema.models import EquityParameters
from roughstop.schema.result import GREEKS, ResultWarning
from roughstop.simulation.estimates import packed

_ABOUT_BOUNDS = ("grid_bias", "wide_bounds")  # warnings of /price, whose bounds no report has


class SeriesFigures(NamedTuple):
    """What one unit of each strike of a series is worth today, and its Greeks.

    Attributes:
        figures: The estimates [strikes, WIDTH] of `value`, `sticky` and each of the `GREEKS`.
        warnings: Their `rows` are indexes of strikes.
    """

    figures: dict[str, Array]
    warnings: list[ResultWarning]


def value_today(today: Revaluation, greeks: bool = True) -> SeriesFigures:
    """Returns the figures of a series, or without `greeks` only its value."""
    plan, context = today.plan, today.context
    share = isinstance(plan.model, EquityParameters) and plan.contract.is_vanilla
    marked = share and bool(context.surface().points)
    findings, result = today.priced(greeks and not marked)
    every = list(range(len(findings)))
    of_all = [*result.warnings, *(theta_warnings(plan) if greeks else ())]
    warnings = [each.model_copy(update={"rows": every}) for each in of_all]
    for row, payoff in enumerate(plan.payoffs_by_strike):
        own = (each for each in result.by_row[payoff] if each.code not in _ABOUT_BOUNDS)
        warnings += (each.model_copy(update={"rows": [row]}) for each in own)
    figures, outside = {"value": of_findings(findings, "fair_value")}, every
    if marked:
        marks, _, beyond = PartMarks(plan, findings, context.surface().shapes).marks(
            context.surface()
        )
        figures["value"] = np.column_stack([packed(marks), [each.allowance for each in marks]])
        outside = np.flatnonzero(beyond).tolist()
    if not plan.contract.path:
        warnings += outside_warnings(outside if context.market.surface else [], marked)
    elif context.market.surface and context.surface().points:
        warnings += gap_warnings(
            dict(enumerate(gaps_of(plan, plan.payoffs_by_strike, context.surface())))
        )
    if not greeks:
        return SeriesFigures(figures, warnings)
    if marked:
        figures |= greeks_of_marks(today.problem, context, figures["value"][:, VALUE])
    else:
        figures |= {name: of_findings(findings, name) for name in GREEKS}
    if marked or (share and context.surface().shapes.stretch):
        figures["sticky"] = sticky_deltas(plan, context, findings, figures["value"])
    else:  # the model has one volatility for all strikes, or no single strike speaks for the option
        figures["sticky"] = figures["delta"]
    return SeriesFigures(figures, warnings)
