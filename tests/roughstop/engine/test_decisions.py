"""`decide` applies the policy that was priced."""

import numpy as np
import pytest
import torch

import roughstop
from references import cases
from roughstop import InvalidRequest, decide
from tests.support.library import (
    QUICK,
    SIGMAS,
    SMALL,
    MemoryStore,
    assert_agrees,
    draw,
    mean_of,
    model_of,
    observations,
    row,
    survival,
    trained,
    with_policy,
)


@pytest.mark.parametrize("policy", ["deep", "linear", "regression"])
@pytest.mark.parametrize("name", SMALL)
def test_a_decision_is_the_priced_policys(name, policy):
    priced, stored, strategy = trained(with_policy(SMALL[name], policy))
    assert priced.rule == "policy"
    paths, _ = draw(model_of(SMALL[name]), 16)
    expected = torch.cat([1 - survival(strategy, paths), torch.ones(1, 16)]).T
    assert 0 < expected[:, :-1].mean() < 1
    for path, chances in zip(observations(model_of(SMALL[name]), paths), expected, strict=True):
        for date, chance in enumerate(chances.tolist()):
            decision = decide(stored, path[: 3 * date + 1])
            assert decision.stop_probability == pytest.approx(chance, abs=2e-3)
            assert (decision.date_index, decision.exercise) == (
                date,
                decision.stop_probability >= 0.5,
            )


@pytest.mark.parametrize("level", [3, 5])
@pytest.mark.parametrize("dates", [3, 4, 7])
def test_rounding_in_a_constant_coordinate_does_not_steer_a_decision(dates, level):
    """One path goes through another kernel than a batch, and a short path has such coordinates."""
    request = with_policy(cases.fbm(0.1, exercise_dates=dates, N=level, accuracy="fast"), "deep")
    _, stored, strategy = trained(request)
    paths, _ = draw(model := model_of(request), 1024)
    found = [decide(stored, path[:3]).stop_probability for path in observations(model, paths)[:16]]
    assert found == pytest.approx((1 - survival(strategy, paths)[2, :16]).tolist(), abs=2e-3)


@pytest.mark.parametrize("policy", ["regression"])
def test_paths_made_elsewhere_earn_the_quoted_price(policy):
    request = cases.fbm(0, exercise_dates=3, accuracy="fast")
    priced, stored, _ = trained(with_policy(request, policy))
    generator, drawn, followed = np.random.default_rng(1), [], []
    for xi in generator.standard_normal((1500, 4)):
        path = (xi - xi[0]) / np.sqrt(2)
        chances = np.array(
            [0, *(decide(stored, path[: j + 1]).stop_probability for j in (1, 2)), 1]
        )
        drawn.append(path[np.argmax(chances > generator.uniform())])
        followed.append(path[np.argmax(chances >= 0.5)])
    earned, following = mean_of(torch.tensor(drawn)), mean_of(torch.tensor(followed))
    assert_agrees(earned, priced.price)
    assert priced.price.value > 2 * SIGMAS * earned.stderr  # or this would show nothing
    assert following.value > priced.price.value - SIGMAS * following.stderr


def test_decisions_follow_the_plain_rules():
    now = trained(cases.black_scholes(20, exercise_dates=3, **QUICK))[1]
    hold = trained(cases.black_scholes(exercise_dates=3, rate=0, **QUICK))[1]
    assert [decide(now, [20] * points).stop_probability for points in (1, 2, 4)] == [1, 1, 1]
    assert [decide(hold, [36] * points).stop_probability for points in (1, 3, 4)] == [0, 0, 1]


@pytest.mark.parametrize("seed", range(3))
def test_a_put_is_exercised_after_a_crash_and_the_answer_is_marked(seed):
    stored = trained(cases.black_scholes(exercise_dates=10, seed=seed, **QUICK))[1]
    answers = [decide(stored, [36, 37, spot]) for spot in (38, 30, 20, 10, 0)]
    assert [each.exercise for each in answers] == [False, True, True, True, True]
    assert [each.extrapolated for each in answers] == [False, False, True, True, True]


@pytest.mark.parametrize("hurst", [0.99, 1])
def test_smooth_paths_determine_the_state(hurst):
    stored = trained(cases.fbm(hurst, exercise_dates=20, **QUICK))[1]
    line = np.linspace(0, 1, 21)
    assert decide(stored, -line[:2]).exercise
    assert not decide(stored, line[:20]).exercise


@pytest.mark.parametrize(
    ("name", "path", "words"),
    [
        ("black_scholes", [], "must list a number"),
        ("black_scholes", [38, "a"], "must list a number"),
        ("black_scholes", [[38], [1, 2]], "must list a number"),
        ("black_scholes", [38, 37], r"3·j \+ 1 points"),
        ("black_scholes", [38] * 22, "up to 19"),
        ("black_scholes", [37], "spot that the policy was trained for, 38"),
        ("black_scholes", [38, 1, -1, 1], "/path/2: .*never negative"),
        ("black_scholes", [38, 1, float("nan"), 1], "/path/2: must be finite"),
        ("bergomi", [100], r"\[spot, variance\]"),
        ("bergomi", [[100, -0.1]], "variance is never negative"),
    ],
)
def test_a_path_that_does_not_fit_is_refused(name, path, words):
    stored = trained(with_policy(SMALL[name], "regression"))[1]
    with pytest.raises(InvalidRequest, match=words):
        roughstop.decide(stored, path)


def test_a_fit_that_a_plain_store_holds_is_refused_as_a_policy():
    store = MemoryStore()
    policy = store.policies[row(cases.black_scholes(**QUICK), store=store).policy_id]
    with pytest.raises(roughstop.InvalidRequest, match="is a fit"):
        roughstop.decide(store.policies[policy.meta["fit"]], [38])
