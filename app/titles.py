"""A job's title: a headline, and after it the terms that tell the job from its variants.

    Black-Scholes: put, strike 40, 1 year · spot 36 · sigma 0.2 · rate 0.06 · … · fast · #3fa9c1

Curves, books and settings are too long to spell out, so the title ends with a digest of the whole
request. Two jobs thus share a title only if they have the same request.
"""

import hashlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

from app.contract_labels import path_label
from roughstop.schema.models import MODELS
from roughstop.schema.names import name_key

Fields = Mapping[str, Any]

_IN_THE_HEADLINE = {"underlying", "payoff", "strikes", "maturity", "options", "quotes", "history"}
# Fields that are left out, or that the headline's label of the contract already gives.
_UNNAMED = {"type", "settings", "warnings", "floating_strike", "window", "level", "capacity"}
_PATH_LABELS = {"asian times": "fixings", "lookback times": "fixings", "barrier times": "watched"}
_PATH_LABELS |= {"asian past": "past fixings", "lookback past": "past fixings"}
_SELF_EXPLAINING = {"exercise", "policy", "accuracy"}
_DEFAULTS = {
    "rate": 0,
    "seed": 0,
    "upper_bound": True,
    "greeks": False,
    "dividend_yield": 0,
    "min_gap": 1,
    "rebate": 0,
    "start": 0,
    "inject_cost": 0,
    "withdraw_cost": 0,
    "efficiency": 1,
    "min_maturity": 7 / 365,
    "max_maturity": 2,
}
_LISTED = 4  # a longer list of numbers or dates is counted, not spelled out


def title_of(request: Fields, text: bytes) -> str:
    """The title of a request of any kind. `text` is its JSON as the job holds it."""
    rest = {name: value for name, value in request.items() if name not in _IN_THE_HEADLINE}
    phrases = _of_risk(request) if "positions" in request else [_headline(request), *_terms(rest)]
    return " · ".join([*phrases, f"#{hashlib.sha256(text).hexdigest()[:6]}"])


def _of_risk(request: Fields) -> Iterator[str]:
    """The size of the book, its names, and the day and the scenarios in which it is valued."""
    markets, positions = request["markets"], request["positions"]
    held = {name_key(name): name for each in positions if (name := each.get("underlying"))}
    names = list(held.values() or markets)
    on = names[0].replace("·", "-") if len(names) == 1 else _count(len(names), "name")
    yield f"Risk: {_count(len(positions), 'position')} on {on}"
    if scenarios := request["scenarios"]:
        yield _count(len(scenarios), "scenario")
    if day := next(iter(markets.values())).get("valuation_date"):
        yield f"valuation date {day[:10]}"
    if request.get("previous"):
        yield "explained P&L"
    yield from _terms({name: request.get(name) for name in ("exercise", "accuracy", "seed")})


def _headline(request: Fields) -> str:
    """The model and the contract, or the model and what it is fitted to."""
    model = MODELS[request["model"]["type"]].title
    names = (each.get("underlying") for each in (request, *(request.get("options") or ())))
    if underlying := next(filter(None, names), None):
        model += f" on {underlying.replace('·', '-')}"
    if quotes := request.get("quotes"):
        return f"{model}: fit to a chain of {_count(len(quotes), 'quote')}"
    if history := request.get("history"):
        return f"{model}: fit to a history of {_count(len(history), 'price')}"
    if storage := request.get("storage"):
        return f"{model}: storage of {_text(storage['capacity'])}, {_time(request['maturity'])}"
    rows = request.get("options") or [{}]
    swing = "swing " * all(request.get("swing") or each.get("swing") for each in rows)
    label = [each] if (each := path_label(request)) else []
    if options := request.get("options"):
        expiries = {each.get("maturity") or request["maturity"] for each in options}
        ordered = sorted(expiries, key=lambda time: (isinstance(time, str), time))
        span = " to ".join(dict.fromkeys(map(_time, (ordered[0], ordered[-1]))))
        return f"{model}: {', '.join([f'{swing}book of {len(options):,}', *label, span])}"
    parts = [swing + request["payoff"].replace("_", " "), *_strikes(request.get("strikes") or [])]
    return f"{model}: {', '.join([*parts, *label, _time(request['maturity'])])}"


def _strikes(strikes: list[float]) -> Iterator[str]:
    if len(strikes) == 1:
        yield f"strike {_text(strikes[0])}"
    elif strikes:
        yield f"{len(strikes)} strikes from {_text(min(strikes))} to {_text(max(strikes))}"


def _terms(fields: Fields, prefix: str = "") -> Iterator[str]:
    """A short phrase for each field, nested ones included, that is not at its default."""
    for name, value in fields.items():
        if name in _UNNAMED or value in (None, [], _DEFAULTS.get(name)):
            continue
        label = prefix + name.replace("_", " ")
        label = _PATH_LABELS.get(label, label)
        if name == "surface":
            yield f"surface of {len(value):,} {'expiries' if len(value) > 1 else 'expiry'}"
        elif value == "continuous":
            yield f"{label} continuously"
        elif name == "pattern":
            yield "hourly pattern" if len(value["week"]) > 7 else "daily pattern"
        elif isinstance(value, Mapping):
            yield from _terms(value, "" if name in ("model", "swing", "storage") else f"{label} ")
        elif isinstance(value, bool):
            yield label if value else f"no {label}"
        elif name in ("per_date", "total"):
            yield f"{' to '.join(map(_text, value))} {'in all' if name == 'total' else 'on a date'}"
        elif name == "taken":
            yield f"{_text(math.fsum(each['value'] for each in value))} taken"
        elif name in ("start", "end"):
            volumes = value if isinstance(value, list) else [value]
            yield f"{' to '.join(map(_text, volumes))} at the {name}"
        elif not isinstance(value, list):
            yield _text(value) if name in _SELF_EXPLAINING else f"{label} {_text(value)}"
        elif len(value) > _LISTED or isinstance(value[0], Mapping):
            yield f"{label} ({len(value):,} given)"
        else:
            yield f"{label} {', '.join(map(_text, value))}"


def _text(value: float | str) -> str:
    """A value as text: a short number as it was typed, and a long one to six digits."""
    if isinstance(value, str):
        return _time(value) if value[4:5] == "-" else value
    typed = repr(value).removesuffix(".0")
    return typed if len(typed) <= 10 or typed.isdigit() else f"{value:.6g}"


def _time(time: float | str) -> str:
    """A time as text: a date as given, whole days under a year as days, and otherwise years."""
    if isinstance(time, str):
        return f"{time[:10]} {time[11:16]}{time[16:].removeprefix(':00')}".strip()
    if time < 1 and round(days := 365 * time) and abs(days - round(days)) < 1e-6:
        return _count(round(days), "day")
    return "1 year" if time == 1 else f"{_text(time)} years"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
