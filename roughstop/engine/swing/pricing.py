"""The row of one swing: from the store, or from a fit of its own."""

from roughstop.contracts.terms import Payoff, Vanilla
from roughstop.engine.cache import Cache
from roughstop.engine.findings import Details, Finding, PackedNoise
from roughstop.engine.greeks.risk import Risk
from roughstop.engine.marks import settle
from roughstop.engine.problem import PricingProblem
from roughstop.engine.rows import as_greeks, estimate
from roughstop.engine.stored import Records, parts_of
from roughstop.engine.swing.fitted import Fitted
from roughstop.engine.swing.greeks import swing_risk
from roughstop.engine.swing.lift import lifted
from roughstop.methods.swing.bounds import SwingValuation, Valuer
from roughstop.planning.work import work_of
from roughstop.runtime.progress import ProgressMeter
from roughstop.runtime.threads import Runner
from roughstop.schema.result import Estimate, Greeks, PriceRow, ResultWarning, Rule
from roughstop.simulation.estimates import Figure
from roughstop.storage import Store

_VALIDATING = 0.1  # of the work of training
_FLOAT32_ERROR = 1e-6  # relative; no simulated figure claims a smaller standard error


class SwingPricer:
    """It answers as a `BandPricer` does."""

    def __init__(
        self,
        problem: PricingProblem,
        terms: Payoff,
        brief: bool,
        store: Store | None,
        failures: list[ResultWarning],
    ) -> None:
        assert isinstance(terms, Vanilla)
        self._problem, self._terms, self._brief = problem, terms, brief
        self._records, self._work = Records(problem, None, brief), work_of(problem.plan, 1)
        self._cache = Cache(store, self._records, False, failures)
        self._found = self._cache.rows([terms])

    @property
    def seconds(self) -> float:
        """The estimated work that is left, if no policy is stored."""
        return 0.0 if self._found else self._work.per_row

    def findings(
        self, runner: Runner, tracker: ProgressMeter, pace: float
    ) -> dict[Payoff, Finding]:
        if self._found:
            return self._found
        problem, terms, work = self._problem, self._terms, self._work
        if stored := self._cache.policy(terms.strike):
            fitted = Fitted.restore(problem, terms, parts_of(stored, problem.model.device))
            tracker.skip(pace * work.training)
        else:
            with tracker.stage("training", pace * work.training * (1 - _VALIDATING)) as report:
                fitted = Fitted.train(problem, terms, runner, report)
        valuer = Valuer(fitted.holdings, fitted.plan(), problem.plan.method, runner)
        if stored:
            rule: Rule = stored.meta["rule"]
        else:
            with tracker.stage("training", pace * work.training * _VALIDATING) as report:
                rule = valuer.rule(report)
            self._cache.save_whole(terms.strike, rule, fitted.parts())
        with tracker.stage("pricing", pace * work.pricing) as report:
            valuation, risk = valuer.value(rule, report), None
        if problem.plan.request.greeks and valuation.figures.waiting:
            with tracker.stage("greeks", pace * work.greeks) as report:
                risk = swing_risk(problem, fitted.holdings, valuation.figures, runner, report)
        finding = self._finding(fitted, rule, valuation, risk, stored is not None)
        self._cache.save_row(finding)
        return {terms: finding}

    def _finding(
        self, fitted: Fitted, rule: Rule, valuation: SwingValuation, risk: Risk | None, cached: bool
    ) -> Finding:
        problem, swing, figures = self._problem, fitted.holdings[0].swing, valuation.figures
        figures = lifted(problem, swing, rule, figures)
        marks, grid = settle(swing, rule, figures, problem), swing.grid

        def money(figure: Figure, simulated: bool = True) -> Estimate:
            value, stderr = figure
            stderr = max(stderr, simulated * _FLOAT32_ERROR * abs(value))
            return estimate((swing.unit * value, swing.unit * stderr))

        intrinsic, listed = money(valuation.intrinsic, False), slice(0 if self._brief else None)
        greeks = as_greeks(problem, risk.figures, risk.curve) if risk else Greeks()
        price = money(marks.price, rule == "policy")
        row = PriceRow(
            strike=self._terms.strike,
            price=price,
            upper=marks.upper and money(marks.upper),
            european=intrinsic,
            delta=figures.delta and estimate(figures.delta),
            early_exercise_premium=price.value - intrinsic.value,
            exercise_probabilities=[],
            rule=rule,
            policy_id=self._records.policy_id(self._terms.strike),
            cached=cached,
            fair_value=marks.fair and money(marks.fair),
            exercise_times=grid.times[grid.stage_points[swing.stages]].tolist()[listed],
            expected_volumes=swing.limits.in_volumes(figures.probabilities)[listed],
            greeks=greeks if problem.plan.request.greeks else None,
        )
        noise = {"fair_value": swing.unit * figures.noise} | (risk.noise if risk else {})
        noises = {name: PackedNoise.of(each) for name, each in noise.items()}
        return Finding(row, Details(swing.unit * marks.margin, 0.0, 1.0, noises))
