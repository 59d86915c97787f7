"""Simulated Europeans at fixed strike nodes, from which those of any strike are interpolated."""

from roughstop.arrays import Indexes
from roughstop.contracts.option import Option
from roughstop.engine.problem import PricingProblem
from roughstop.engine.tables import payoffs_at, share_of, strike_nodes
from roughstop.european.interpolated import EuropeanNodes
from roughstop.methods.table.nodes import StrikeNodes
from roughstop.runtime.threads import Runner
from roughstop.simulation.estimates import European

_FINER = 3  # nodes to each of the value tables'


def european_nodes(problem: PricingProblem) -> StrikeNodes:
    """Returns the nodes from which simulated Europeans are interpolated."""
    nodes = strike_nodes(problem)
    return nodes._replace(spacing=nodes.spacing / _FINER)


def europeans_at_nodes(problem: PricingProblem, numbers: Indexes, runner: Runner) -> EuropeanNodes:
    """Prices the Europeans at the `european_nodes` with these numbers."""
    nodes = european_nodes(problem)
    claim = problem.claim(payoffs_at(problem, nodes.strikes(numbers)))
    return EuropeanNodes.of(nodes, numbers, problem.europeans(claim, runner))


def europeans_from(
    known: EuropeanNodes, problem: PricingProblem, claim: Option, runner: Runner
) -> list[European]:
    """Returns the Europeans: from the `known` nodes where those will do, or else directly."""
    found = known.at(share_of(problem), claim)
    rest = [row for row, each in enumerate(found) if each is None]
    direct = iter(problem.europeans(claim.select(rest), runner) if rest else [])
    return [each or next(direct) for each in found]
