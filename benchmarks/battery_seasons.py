"""A battery in each month of real hourly histories: `python -m benchmarks.battery_seasons FILE...`.

It prints the table of docs/validation/batteries.md, in about two minutes a file.
"""

import sys
from datetime import datetime, timedelta

import numpy as np
from scipy.optimize import linprog

import roughstop
from benchmarks.report import table
from roughstop.history.series import PriceSeries
from roughstop.history.shapes import DailyShapes
from roughstop.schema.history import PastPrice

BATTERY = {"capacity": 2, "inject": 1, "withdraw": 1, "efficiency": 0.88}
MONTHS = range(1, 13)


def hindsight(prices):
    """The most that the battery earns in a day on known prices, by a linear programme."""
    earned = 0.0
    for week in np.array_split(prices, round(len(prices) / 168)):
        sums = np.tri(len(week))
        content = np.hstack([sums, -sums])
        limits = np.append(np.full(len(week), BATTERY["capacity"]), np.zeros(len(week)))
        costs = np.append(week / BATTERY["efficiency"], -week)
        earned -= linprog(costs, np.vstack([content, -content]), limits, bounds=(0, 1)).fun
    return earned / (len(prices) / 24)


def modelled(market, year, month, mean):
    """The value of a day, from the month's second week, with its true mean as its quote."""
    first = datetime.fromisoformat(f"{year + 2}-{month:02}-01")
    hours = [(first + timedelta(days=7, hours=each)).isoformat() for each in range(168)]
    quote = {"from": f"{first:%F}", "to": f"{first + timedelta(27):%F}", "value": mean}
    model = market["model"] | {"forwards": [quote], "recent_prices": None, "spot": mean}
    request = {"model": model, "valuation_date": f"{first:%F}", "storage": BATTERY}
    request |= {"exercise": hours, "maturity": hours[-1], "accuracy": "fast", "upper_bound": False}
    return roughstop.price(request).prices[0].fair_value.value / 7


def fitted(rows):
    return roughstop.calibrate({"model": {"type": "rough_electricity"}, "history": rows}).market


def lines(path):
    columns = {"column": "Deutschland/Luxemburg"} if "smard" in path else {}
    rows = roughstop.read_history(path, period="hour", **columns).rows()
    months = np.array([int(each["time"][5:7]) for each in rows])
    prices, year = np.array([each["value"] for each in rows]), int(rows[0]["time"][:4])
    whole = fitted(rows)
    for month in MONTHS:
        own = prices[months == month]
        unseen = fitted([each for each, at in zip(rows, months, strict=True) if at != month])
        values = (modelled(each, year, month, own.mean()) for each in (whole, unseen))
        yield [path.rpartition("/")[2], month, *(f"{x:.0f}" for x in (*values, hindsight(own)))]
    series = PriceSeries.of([PastPrice(**each) for each in rows])
    print(f"{path}: F is {series.shapes.ratio:.1f}", flush=True)


def ratios_by_chance(count=200):
    """F for years of hours that have no seasons: autoregressions of 0.8 to 0.99, exponentiated."""
    random, hours = np.random.default_rng(0), np.arange(8760)
    for kept in np.linspace(0.8, 0.99, count):
        noise = np.convolve(random.normal(size=9759), kept ** np.arange(1000), "valid")
        prices = np.exp(0.4 * noise * (1 - kept**2) ** 0.5 + 0.3 * np.sin(hours * np.pi / 12))
        yield DailyShapes(hours, prices, datetime.fromisoformat("2001-01-01")).ratio


if __name__ == "__main__":
    print(
        "F by chance: median {:.1f}, most {:.1f}".format(
            *np.quantile([*ratios_by_chance()], [0.5, 1])
        )
    )
    header = ["history", "month", "fitted to the year", "without that month", "hindsight"]
    print(table(header, [line for path in sys.argv[1:] for line in lines(path)]))
