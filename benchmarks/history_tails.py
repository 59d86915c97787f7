"""The distribution of prices in fitted markets, against real histories.

`python -m benchmarks.history_tails FILE...` fits each file by day, and with `--hourly` by the hour
too. A file with a column for each country gives a row for each. The table replaces the one in
docs/validation/histories.md.
"""

import argparse
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

import roughstop
from benchmarks.report import DOCS, table, write_page

HEADING = "## The tails of real histories"
PAGE = DOCS / "validation" / "histories.md"
_PATHS = 8192
_HOURS_APART = 13  # it shares no factor with 168, so the dates visit each hour of the week


def _columns(path):
    """Each price column of a SMARD export by its country, or else the file's only one."""
    headings = path.read_text(encoding="utf-8-sig").splitlines()[0].split(";")
    found = {each.split(" [")[0]: each for each in headings if "[€/MWh]" in each}
    return found or {"": None}


def _simulated(market, hourly, history):
    """The prices of the market's coming year; by the hour, on the days of the history's year."""
    start = datetime.fromisoformat(market["valuation_date"])
    if hourly:
        hours = range(_HOURS_APART, 52 * 168 + 1, _HOURS_APART)
        days = {each.time[5:10] for each in history.history}
        times = [(start + timedelta(hours=each)).isoformat() for each in hours]
        times = [each for each in times if each[5:10] in days]
    else:
        times = [(start + timedelta(each)).date().isoformat() for each in range(1, 365)]
    request = market | {"maturity": times[-1], "exercise": times}
    return np.asarray(roughstop.simulate(request, paths=_PATHS).values, float)[:, 1:].ravel()


def _figures(prices, strikes):
    options = [(s * (prices - k)).clip(min=0).mean() for k in strikes[:3] for s in (-1, 1)]
    return np.array([prices.std(), *options, (prices - strikes[3]).clip(min=0).mean()])


def _row(name, history, hourly):
    result = roughstop.calibrate(
        {"model": {"type": "rough_electricity"}, "history": history.rows()}, threads=1
    )
    model, prices = result.market["model"], np.array([each.value for each in history.history])
    strikes = np.quantile(prices, [0.1, 0.5, 0.9, 0.99])
    data = _figures(prices, strikes)
    at = {each.probability: each for each in result.fit.distribution.quantiles}
    options = [each for p in (0.1, 0.5, 0.9) for each in (at[p].put, at[p].call)]
    reported = max((each.model / each.data - 1 for each in options), key=abs)
    misses = _figures(_simulated(result.market, hourly, history), strikes) / data - 1
    form = " and ".join(each for each in ("link", "sinh_scale", "spikes") if each in model) or "exp"
    cells = [misses[0], max(misses[1:7], key=abs), misses[7], reported]
    return [name, form, f"{model['lambda']:.3g}", f"{data[0]:.1f}", *(f"{x:+.0%}" for x in cells)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--hourly", action="store_true")
    arguments, rows = parser.parse_args(), []
    for period in ("day", "hour")[: 1 + arguments.hourly]:
        for path in arguments.files:
            for country, column in _columns(path).items():
                name = ", ".join(filter(None, [path.stem, country, f"by {period}"]))
                try:
                    history = roughstop.read_history(path, column=column, period=period)
                except roughstop.InvalidRequest:  # an empty column, or a daily file by the hour
                    continue
                rows.append(_row(name, history, period == "hour"))
                print(*rows[-1], sep=" | ", flush=True)
    headings = ["history", "form", "lambda", "its deviation", "deviation", "worst option"]
    headings += ["call at 99%", "worst option, as reported"]
    write_page(
        PAGE.name,
        [
            PAGE.read_text().partition(HEADING)[0].strip(),
            HEADING,
            "Written by `python -m benchmarks.history_tails --hourly FILE...`. Each history has "
            f"the default fit. Its market is then simulated on {_PATHS:,} paths, for a year of "
            "days, or of hours in the history's seasons, and all are pooled. The percentages say "
            "how far their figures lie from the history's own. The worst option is among the puts "
            "and calls struck at the history's 10%, 50% and 90% quantiles. The comparison is in "
            "sample.",
            "The last column is from `fit.distribution`, which describes the long run. The "
            "simulation starts from the history's last prices, and differs from that where "
            "`lambda` is low. The price then stays near those for months, so that the coming year "
            "is not expected to look like the past one, and `slow_reversion` warns of it.",
            table(headings, rows),
        ],
    )


if __name__ == "__main__":
    main()
