"""Pricing one part of a request. Its plan and its result are plain data."""

from typing import NamedTuple

import torch

from roughstop.arrays import Array
from roughstop.contracts.terms import Payoff
from roughstop.engine.findings import Finding
from roughstop.engine.pacing import Pacer
from roughstop.engine.plots import sample_paths
from roughstop.engine.pricers.base import BucketPricer
from roughstop.engine.pricers.held import HeldPricer
from roughstop.engine.pricers.path import PathPricer
from roughstop.engine.pricers.stopping import StoppingPricer
from roughstop.engine.pricers.swing import SwingPricer
from roughstop.engine.pricers.table import TablePricer
from roughstop.engine.problem import PricingProblem
from roughstop.engine.warnings import row_warnings
from roughstop.planning.book import Book
from roughstop.planning.buckets import buckets_of
from roughstop.planning.plan import Plan
from roughstop.planning.warnings import part_warnings
from roughstop.runtime.progress import ProgressMeter
from roughstop.runtime.threads import Runner
from roughstop.schema.result import ResultWarning, SamplePaths
from roughstop.storage import Store


class BookPart(NamedTuple):
    """A plan, and what its request needs of it.

    Attributes:
        brief: Whether its rows leave out their lists by date.
        plotted: Whether the result shows its sample paths.
        fraction: Its part in the request's progress.
    """

    plan: Plan
    brief: bool = False
    plotted: bool = False
    fraction: float = 1.0


class PartResult(NamedTuple):
    """What a part has found.

    Attributes:
        findings: The row of each payoff.
        warnings: Those about the whole part.
        by_row: Those about each row.
        failures: Those about the store.
    """

    findings: dict[Payoff, Finding]
    warnings: list[ResultWarning]
    by_row: dict[Payoff, list[ResultWarning]]
    failures: list[ResultWarning]
    sample_paths: SamplePaths | None


class Resources(NamedTuple):
    """What the process that prices a part brings to it. `paths` are the user's own, if any."""

    device: torch.device
    store: Store | None = None
    paths: Array | None = None


def parts_of(book: Book) -> list[BookPart]:
    """Returns the parts of a planned request. The first of the longest is plotted."""
    plotted = max(range(len(book.plans)), key=lambda index: book.plans[index].grid.maturity)
    return [
        BookPart(plan, book.brief, index == plotted, seconds / book.seconds)
        for index, (plan, seconds) in enumerate(zip(book.plans, book.part_seconds, strict=True))
    ]


def price_part(
    part: BookPart, resources: Resources, runner: Runner, meter: ProgressMeter
) -> PartResult:
    """Prices a part, doing only what the store does not hold."""
    problem = PricingProblem.of(part.plan, resources.device, resources.paths)
    return price_problem(problem, part, resources.store, runner, meter)


def price_problem(
    problem: PricingProblem,
    part: BookPart,
    store: Store | None,
    runner: Runner,
    meter: ProgressMeter,
) -> PartResult:
    """Prices a part whose `problem` has been built already."""
    warnings = [*problem.model.warnings(), *part_warnings(part.plan)]
    result = PartResult({}, warnings, {}, [], sample_paths(problem) if part.plotted else None)
    pricers = _pricers(problem, part.brief, store, result.failures)
    pacer = Pacer(runner, meter, part.fraction, sum(each.seconds for each in pricers))
    while pricers:  # each is let go when it is done, since its scenarios hold whole models
        pricer = pricers.pop(0)
        result.findings.update(pricer.findings(pacer))
        for row in pricer.claim.rows():
            payoff = row.terms[0]
            result.by_row[payoff] = list(row_warnings(problem, row, result.findings[payoff]))
    pacer.finish()
    return result


def _pricers(
    problem: PricingProblem, brief: bool, store: Store | None, failures: list[ResultWarning]
) -> list[BucketPricer]:
    """Returns a pricer for each bucket, of the kind that the contract's decisions call for."""
    plan = problem.plan
    kind: type[BucketPricer] = TablePricer if plan.method.by_tables else StoppingPricer
    if plan.contract.limits:
        kind = SwingPricer
    elif plan.contract.path and problem.modelled:
        kind = PathPricer
    elif problem.claim(plan.payoffs[:1]).never_early and (
        # Sample paths have no exact European, so a choice today is theirs to validate.
        problem.modelled or not plan.contract.exercise.today
    ):
        kind = HeldPricer
    buckets = buckets_of(plan, fitted=kind is not HeldPricer)
    return [kind(problem, bucket, brief, store, failures) for bucket in buckets]


def seconds_left(part: BookPart, resources: Resources) -> float:
    """Returns the estimated core time of what the store does not hold of a part."""
    problem = PricingProblem.of(part.plan, resources.device, resources.paths)
    return sum(each.seconds for each in _pricers(problem, part.brief, resources.store, []))
