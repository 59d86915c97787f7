"""Bad quotes are withstood, the misfit is reported as it is, and weak evidence is warned of."""

import math
from collections import defaultdict

import numpy as np
import pytest

import roughstop
from references import chains
from roughstop import InvalidRequest, calibrate
from tests.support.chains import RATE, ROUGH, americans, europeans
from tests.support.library import codes

MIDDLE = chains.day(91)


def out_of_the_money(quote):
    return (quote["payoff"] == "call") == (quote["strike"] >= 100)


def test_bad_quotes_are_left_out_with_their_reasons():
    request = europeans()
    quotes, good = request["quotes"], request["quotes"][36]
    for stale in (2, 52, 77):
        quotes[stale] |= {side: 1.5 * quotes[stale][side] for side in ("bid", "ask")}
    added = {
        "crossed": good | {"strike": 91.0, "bid": 2.0, "ask": 1.0},
        "bid is zero": good | {"strike": 50.0, "bid": 0},
        "ask is zero": good | {"strike": 51.0, "ask": None},
        "expired": good | {"maturity": chains.TODAY},
        "before min_maturity": good | {"maturity": chains.day(3)},
        "after max_maturity": good | {"maturity": 2.5},
        "exceeds any price": good | {"strike": 92.0, "bid": 95.0, "ask": 96.0},
        "as tight": good | {"ask": good["ask"] + 1},
    }
    result = calibrate(request | {"quotes": [*quotes, *added.values()]})
    for words, quote in zip(added, result.quotes[len(quotes) :], strict=True):
        assert words in quote.reason
        assert quote.model_volatility is None
    # A price of three months is stale at three days.
    found = {each.code: each.rows for each in result.warnings}
    assert found == {"stale_quotes": [2, 52, 77], "stale_expiry": [84]}
    assert result.fit.max_error < 2e-4
    assert result.market["model"]["hurst"] == pytest.approx(ROUGH["hurst"], abs=0.005)


def test_of_several_quotes_of_an_option_the_first_tightest_is_used():
    request = europeans(model=ROUGH, rate=RATE)
    good = request["quotes"][36]
    quotes = [good | {"ask": good["ask"] + 1}, *request["quotes"], good]
    found = calibrate(request | {"quotes": quotes}).quotes
    repeats = [index for index, each in enumerate(found) if "as tight" in (each.reason or "")]
    assert repeats == [0, len(quotes) - 1]


def test_a_stale_expiry_does_not_bend_the_rate():
    request, noise = europeans(), np.random.default_rng(0)
    for quote in request["quotes"]:
        stale = (quote["maturity"], quote["payoff"]) == (MIDDLE, "call")
        shift = stale * 0.01 * (quote["strike"] - 100) + noise.normal(0, 0.001)
        quote |= {side: max(quote[side] + shift, 0) for side in ("bid", "ask")}
    rates = [each["value"] for each in calibrate(request).market["rate"]]
    assert rates == pytest.approx([RATE] * 5, abs=0.004)  # that expiry's own is 0.086


def test_a_steep_rate_curve_is_followed():
    curve = [{"time": chains.day(d), "value": r} for d, r in ((14, 0.01), (91, 0.03), (365, 0.06))]
    request = chains.heston_europeans(ROUGH | {"hurst": 0.5}, curve)
    found = {each.maturity: each for each in calibrate(request).fit.expiries}
    for point in curve:
        expiry = found[point["time"]]
        assert expiry.discount == pytest.approx(math.exp(-point["value"] * expiry.years), abs=1e-4)


def test_the_misfit_is_that_of_the_quotes_shown():
    result, misses = calibrate(europeans(model={"hurst": 0.45})), defaultdict(list)
    used = [each for each in result.quotes if each.reason is None]
    for each in used:
        mid = (each.bid_volatility + each.ask_volatility) / 2
        misses[each.maturity].append(each.model_volatility - mid)
    squares = [np.mean(np.square(each)) for each in misses.values()]
    inside = [each.bid_volatility <= each.model_volatility <= each.ask_volatility for each in used]
    assert 0.001 < result.fit.rmse == pytest.approx(np.mean(squares) ** 0.5)
    assert [each.rmse for each in result.fit.expiries] == pytest.approx(np.sqrt(squares))
    assert result.fit.max_error == pytest.approx(
        max(np.abs(each).max() for each in misses.values())
    )
    assert (result.fit.used, result.fit.inside_spread) == (
        len(used),
        pytest.approx(np.mean(inside)),
    )


def test_the_user_chooses_the_quotes_and_their_weights():
    narrow = calibrate(europeans(min_maturity=0.05, max_maturity=chains.day(182), min_delta=0.2))
    assert [each.maturity for each in narrow.fit.expiries] == [chains.day(d) for d in (35, 91, 182)]
    assert narrow.fit.used < 20 < 39 < calibrate(europeans(min_delta=0)).fit.used

    def few_at_first(quote):
        return quote["maturity"] > MIDDLE or 95 < quote["strike"] < 104

    by_expiry, by_quote = (
        calibrate(europeans(few_at_first, model={"hurst": 0.45}, weighting=each)).fit
        for each in ("expiry", "quote")
    )

    def pooled(fit):
        return sum(each.used * each.rmse**2 for each in fit.expiries)

    assert by_expiry.rmse < by_quote.rmse
    assert pooled(by_quote) < pooled(by_expiry)


def test_without_pairs_the_forward_joins_the_puts_to_the_calls():
    result = calibrate(europeans(out_of_the_money, rate=RATE))
    assert result.fit.expiries[-1].forward == pytest.approx(100 * math.exp(RATE - 0.012), abs=0.02)
    assert (codes(result), result.fit.max_error < 3e-4) == ([], True)


def test_volatilities_need_no_payoff_and_give_no_rate():
    priced = calibrate(europeans())
    forwards = {each.maturity: each.forward for each in priced.fit.expiries}
    fields = {"strike", "maturity", "bid_volatility", "ask_volatility"}
    quotes = [
        each.model_dump(include=fields) | {"forward": forwards[each.maturity]}
        for each in priced.quotes
        if not each.reason
    ]
    result = calibrate(europeans(quotes=quotes))
    assert (codes(result), result.market["rate"]) == (["rate_assumed"], 0)
    assert [each.forward for each in result.fit.expiries] == pytest.approx(list(forwards.values()))
    assert result.market["model"]["hurst"] == pytest.approx(ROUGH["hurst"], abs=0.005)


def with_less_variance(request):
    for quote in request["quotes"]:
        if quote["maturity"] == chains.day(35):
            quote["maturity"] = chains.day(100)
    return request


@pytest.mark.parametrize(
    ("request_of", "code"),
    [
        (lambda: europeans(lambda q: q["maturity"] == MIDDLE), "undetermined_parameter"),
        (lambda: europeans(model={"rho": 0.5}), "poor_fit"),
        (lambda: europeans(model={"kappa": 40}), "parameter_at_limit"),
        (lambda: with_less_variance(europeans()), "calendar_arbitrage"),
        (lambda: europeans(out_of_the_money), "rate_assumed"),
        (lambda: europeans(lambda q: q["payoff"] == "call", rate=RATE), "forward_assumed"),
        (lambda: europeans(model={"dividend_yield": 0.05}, rate=RATE), "forward_mismatch"),
        (lambda: europeans(model={"dividend_yield": 0.05}), "rate_mismatch"),
        (lambda: europeans(model={"spot": 103}), "spot_mismatch"),
        (lambda: americans(model={"dividends": []}), "hidden_dividends"),
        (lambda: americans(model={"dividends": [], "dividend_yield": 0}), "hidden_dividends"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_warnings(request_of, code):
    assert code in codes(calibrate(request_of()))


def test_a_spot_from_before_the_quotes_is_named_with_the_right_one():
    request = chains.heston_europeans(ROUGH, RATE, (1, 35, 91), steps=64)
    request["model"] |= {"kappa": ROUGH["kappa"]}
    assert "spot_basis" not in codes(calibrate(request))
    request["model"]["spot"] = 99.9
    (detail,) = (w.detail for w in calibrate(request).warnings if w.code == "spot_basis")
    assert "as if the spot were 100, and not 99.9" in detail


def test_american_quotes_that_are_given_as_european():
    request = europeans(lambda quote: quote["strike"] < 108)
    deep = [
        {"payoff": "put", "strike": strike, "maturity": chains.day(365)}
        for strike in range(150, 180, 5)
    ]

    request["quotes"] += [each | {"payoff": "call", "bid": 0, "ask": 0.3} for each in deep]

    def with_puts_at(value):
        puts = [q | {"bid": value(q["strike"]), "ask": value(q["strike"]) + 0.3} for q in deep]
        return codes(calibrate(request | {"quotes": request["quotes"] + puts}))

    assert "american_likely" in with_puts_at(lambda strike: strike - 100.1)
    assert "american_likely" not in with_puts_at(lambda strike: strike * 0.956 - 98.9)


def test_americans_without_dividends_hide_none():
    model = ROUGH | {"hurst": 0.5, "dividend_yield": 0.0}
    request = chains.heston_americans(model, RATE, days=(35, 182), grid=(100, 80, 25))
    assert "hidden_dividends" not in codes(calibrate(request))


IN_PERCENT = [
    {"strike": K, "maturity": 1, "bid_volatility": 20, "ask_volatility": 21} for K in range(90, 99)
]


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"exercise": None}, "/exercise", "is required"),
        ({"model": {"spot": None}}, "/model/spot", "is required"),
        ({"model": {"spot": 10}}, "/model/spot", "first forward is 100"),
        ({"model": {"type": "black_scholes"}}, "/model/type", "rough_bergomi, rough_heston"),
        ({"model": {"eta": 2}}, "/model/eta", "unknown field"),
        ({"model": {"xi": 0.04, "v0": 0.04}}, "/model/v0", "ignored"),
        ({"model": {"dividends": [{"time": 0.1, "amount": 90}]}}, "/model/dividends", "per share"),
        ({"valuation_date": None}, "/quotes/0/maturity", "needs a valuation_date"),
        ({"valuation_date": "2030-01-01"}, "/quotes", "80 left out as it has expired"),
        ({"min_delta": 0.499}, "/quotes", "too few"),
        ({"min_delta": 5}, "/min_delta", "0.05 was probably meant"),
        ({"quotes": IN_PERCENT}, "/quotes", "not a percentage"),
        ({"quotes": [{"strike": 1, "maturity": 1, "bid": 1, "ask": 2}]}, "/quotes/0", "payoff"),
        ({"quotes": IN_PERCENT * 5556}, "/quotes", "at most 50000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(changes, pointer, words):
    with pytest.raises(InvalidRequest) as refusal:
        calibrate(europeans(**changes))
    assert refusal.value.errors[0].pointer == pointer
    assert words in refusal.value.errors[0].detail


def test_progress_is_spread_over_the_stages():
    seen = []
    calibrate(americans(), progress=lambda *report: seen.append(report))
    stages, fractions = zip(*seen, strict=True)
    assert list(dict.fromkeys(stages)) == ["fitting", "refining", "premia"]
    assert len(set(fractions)) > 8
    assert np.diff(fractions).max() < 0.25


def test_a_calibration_can_be_canceled():
    seen = []
    with pytest.raises(roughstop.Canceled):
        calibrate(americans(), progress=lambda _, f: seen.append(f), canceled=lambda: len(seen) > 3)
    assert seen[-1] < 0.5


@pytest.mark.parametrize("seed", range(12))
def test_any_smiles_give_a_market_that_prices(seed):
    random = np.random.default_rng(seed)
    base, skew, bend = np.exp(random.uniform(-3, 0.3)), *random.uniform([-0.4, -0.03], [0.3, 0.15])
    quotes = []
    for years in np.exp(random.uniform(-3.8, 0.6, random.integers(1, 5))):
        own = base * np.exp(random.normal(0, 0.15))
        for z in np.linspace(-1.5, 1.2, 9):
            vol = own * (1 + skew * z + bend * z * z)
            place = {"strike": 50 * np.exp(z * own * years**0.5), "maturity": years}
            quotes.append(place | {"bid_volatility": 0.99 * vol, "ask_volatility": vol})
    model = {"type": ("rough_bergomi", "rough_heston")[seed % 2], "spot": 50}
    result = calibrate({"model": model, "exercise": "european", "quotes": quotes})
    assert result.fit.rmse < 0.3 * base
    assert "stale_quotes" not in codes(result)
    quote = min((q for q in result.quotes if not q.reason), key=lambda q: abs(q.strike - 50))
    option = {"strikes": [quote.strike], "maturity": quote.maturity, "exercise": "european"}
    (row,) = roughstop.price(result.market | option | {"accuracy": "fast"}).prices
    # At `fast` the pricer's own error is about a thousandth of the volatility.
    stderr = math.hypot(quote.model_volatility_stderr, 0.001 * quote.model_volatility)
    assert row.implied_volatility == pytest.approx(quote.model_volatility, abs=4 * stderr)
