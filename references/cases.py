"""The reference requests, which the benchmarks and the tests share."""

ELECTRICITY_STRIKES = [80, 90, 100, 110, 120]
BERGOMI_STRIKES = [70, 80, 90, 100, 110, 120]
HURSTS = [round(0.1 * tenth, 1) for tenth in range(11)]


def _request(base, changes):
    """`model=` changes single parameters; any other keyword replaces its field."""
    return base | changes | {"model": base["model"] | changes.get("model", {})}


def fbm(hurst, **changes):
    """sup E[B_τ] on [0, 1]: section 8.1 of the paper."""
    base = {"model": {"type": "fbm", "hurst": hurst}, "payoff": "identity", "maturity": 1.0}
    return _request(base, changes)


def electricity(strikes=ELECTRICITY_STRIKES, **changes):
    """The put of section 8.2, with the autocorrelation that the paper's table follows."""
    model = {"type": "rough_electricity", "spot": 100, "alpha": -0.4, "lambda": 0.02, "sigma": 0.2}
    model["autocorrelation"] = "damped"
    return _request({"model": model, "strikes": strikes, "maturity": 1.0, "rate": 0.05}, changes)


def black_scholes(spot=36, sigma=0.2, maturity=1, **changes):
    """A put of Longstaff and Schwartz's Table 1, with 50 dates a year."""
    base = {
        "model": {"type": "black_scholes", "spot": spot, "sigma": sigma},
        "strikes": [40],
        "maturity": maturity,
        "rate": 0.06,
        "exercise_dates": max(round(50 * maturity), 1),
    }
    return _request(base, changes)


def bergomi(strikes=BERGOMI_STRIKES, **changes):
    """The usual rough Bergomi put, with monthly exercise."""
    model = {"type": "rough_bergomi", "spot": 100, "hurst": 0.07, "eta": 1.9, "rho": -0.9}
    base = {"model": model | {"xi": 0.09}, "strikes": strikes, "maturity": 1.0, "rate": 0.05}
    return _request(base | {"exercise_dates": 12}, changes)


def rough_heston(dates=4, **changes):
    """The Bermudan put of Breneis."""
    model = {"type": "rough_heston", "spot": 100, "hurst": 0.1, "v0": 0.02, "kappa": 0.3}
    model |= {"theta": 0.02 / 0.3, "sigma": 0.3, "rho": -0.7}
    base = {"model": model, "strikes": [105], "maturity": 1.0, "rate": 0.06}
    return _request(base | {"exercise_dates": dates}, changes)


def heston(spot, **changes):
    """The usual test put for American options under Heston, with 10 dates."""
    model = {"type": "rough_heston", "spot": spot, "hurst": 0.5, "v0": 0.0625, "kappa": 5}
    model |= {"theta": 0.16, "sigma": 0.9, "rho": 0.1}
    base = {"model": model, "strikes": [10], "maturity": 0.25, "rate": 0.1, "exercise_dates": 10}
    return _request(base, changes)


def smile(rho, strikes, **changes):
    """The European smile of McCrickerd and Pakkanen."""
    base = bergomi(strikes, model={"spot": 1, "rho": rho, "xi": 0.235**2}, maturity=0.25, rate=0)
    return _request(base | {"exercise_dates": 1, "policy": "regression"}, changes)


def dated(payoff, strike, maturity, **changes):
    """An American option under Black-Scholes, valued on 4 January 2027."""
    base = {"model": {"type": "black_scholes", "spot": 100, "sigma": 0.25}, "exercise": "american"}
    base |= {"payoff": payoff, "strikes": [strike], "maturity": maturity, "policy": "regression"}
    return _request(base | {"valuation_date": "2027-01-04"}, changes)
