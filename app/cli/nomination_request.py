"""Build the request of `roughstop nominate`: the rest of a contract, at the latest price's time."""

from datetime import UTC, date, timedelta
from functools import partial
from itertools import pairwise
from typing import Any, Literal

from app.cli.contract_flags import ContractFlags
from app.cli.faults import rewording
from app.cli.files import read
from app.cli.hourly_prices import HourlyPrices, Price, ending_with
from app.cli.price_request import add_warning
from app.cli.schedules import is_schedule
from app.cli.table_files import in_flags, pass_on
from app.cli.term_flags import TermFlags
from app.cli.timeline import Timeline
from app.cli.volume_flags import VolumeFlags
from roughstop.errors import FieldError, InvalidRequest
from roughstop.files.histories.reader import read_entries
from roughstop.market.calendar import DAY
from roughstop.schema.recent import MAX_RECENT_PRICES
from roughstop.schema.times import SAME_TIME, DateOr

_HOUR = DAY / 24
_READING_FLAGS = {"/column": "--price-column", "/time_column": "--time-column", "/where": "--where"}


def dated_contract(market: dict[str, Any], contract: ContractFlags, more: VolumeFlags) -> TermFlags:
    """The request with its flags. It must be one swing or storage, whose times are all dates."""
    if (text := contract.exercise) and is_schedule(text) and ":" not in text:
        detail = "must name the contract's first date, as in weekdays:2027-01-04"
        raise InvalidRequest.at("--exercise", detail)
    # Any valuation date can place the contract's dates, until the prices give the true one.
    terms = contract.over(market | {"valuation_date": market.get("valuation_date") or "2000-01-01"})
    more.add_to(terms, contract.names_a_payoff)
    request = terms.request
    if request.get("swing") is None and request.get("storage") is None:
        detail = "only a swing or a storage is nominated: give --per-date or --storage"
        raise InvalidRequest.at("", detail)
    strikes = request.get("strikes")
    if request.get("options") is not None or (isinstance(strikes, list) and len(strikes) > 1):
        raise InvalidRequest.at("", "one contract is nominated at a time: give one --strike")
    model = request.get("model")
    if not isinstance(model, dict) or str(model.get("type")).strip().lower() in ("paths", "fbm"):
        raise InvalidRequest.at("/model", "must be a model with a spot, such as a history's fit")
    with terms.naming():
        if not (line := Timeline.of(request)).listed:
            raise InvalidRequest.at("--delivery", "is required, unless FILE lists exercise dates")
        if line.in_years:
            detail = "must be a date: years would count from the latest price, and so move each day"
            raise InvalidRequest.at(line.in_years[0], detail)
    return terms


def read_prices(
    request: dict[str, Any],
    name: str,
    period: Literal["day", "hour"] | None,
    until: str | None,
    reading: dict[str, Any],
) -> list[Price]:
    """The prices in the file `name` up to the time `until`, by day or by hour, oldest first.

    A day's price is put at the time of day of that contract's dates, if that is not the close.
    """
    line = Timeline.of(request)
    clocks = [line.calendar.clock_at(each) for each in line.exercise]
    if any(later - earlier < _HOUR - SAME_TIME for earlier, later in pairwise(line.exercise)):
        raise InvalidRequest.at("/exercise", "must be an hour apart or more, as the prices are")
    by_hour = len({each.date() for each in clocks}) < len(clocks)
    if by_hour and period == "day":
        raise InvalidRequest.at("--period", "must be hour, as the contract has several dates a day")
    period = period or ("hour" if by_hour or _is_hourly(request["model"]) else "day")
    data = read(name)
    with rewording(partial(_of_the_file, name)):
        entries = read_entries(data, period, **reading)
        found = entries.history(period)
    zone = request.get("timezone") or "UTC"
    in_utc = any("in UTC" in each.detail for each in found.warnings)
    if period == "hour" and in_utc and not str(zone).upper().endswith("UTC"):
        raise InvalidRequest.at(name, f"has its times in UTC; give those of the contract, {zone}")
    found.notes[:] = [each.partition("; period hour")[0] for each in found.notes]
    pass_on(name, found, request)
    prices, until = [(str(each.time), each.value) for each in found.history], _checked(until)
    if period == "hour":
        assert line.calendar.valuation is not None
        clock = line.calendar.valuation.tzinfo if request.get("timezone") else None
        return HourlyPrices(name, entries, clock).up_to(until, prices, request)
    prices = ending_with(until and until[:10], prices, name)
    today = date.fromisoformat(prices[-1][0])
    own = next((each for each in clocks if each.date() >= today), clocks[-1])
    time_of_day = f"T{own:%H:%M}".replace("T16:00", "")
    return [(day + time_of_day, value) for day, value in prices]


def _is_hourly(model: dict[str, Any]) -> bool:
    week = pattern.get("week") if isinstance(pattern := model.get("pattern"), dict) else None
    return isinstance(week, list) and len(week) > 7


def _of_the_file(name: str, fault: FieldError) -> FieldError:
    if fault.pointer == "/period":
        return FieldError(name, "has one price a day, and the contract or the model is hourly")
    detail = in_flags(fault.detail).replace("--column", "--price-column")
    return FieldError(_READING_FLAGS.get(fault.pointer, name), detail)


def _checked(until: str | None) -> str | None:
    try:
        return until and str(DateOr(None).check(until))
    except ValueError as fault:
        raise InvalidRequest.at("--valuation-date", str(fault)) from None


def move_market(
    request: dict[str, Any], prices: list[Price], dated: object, new_quotes: bool
) -> None:
    """Make the last price the spot and its time the valuation. The market was `dated` so before."""
    (now, spot), model = prices[-1], dict(request["model"])
    # A time with an offset keeps meaning what it did, if only the valuation had one.
    offset = "" if request.get("timezone") else str(DateOr(None).check(dated or now))[19:]
    if offset := offset.lstrip(".0123456789"):
        now = (now if "T" in now else f"{now}T16:00") + offset
    model["spot"] = spot
    if str(model.get("type")).strip().lower() == "rough_electricity":
        model["recent_prices"] = [{"time": t, "value": x} for t, x in prices[-MAX_RECENT_PRICES:]]
    request |= {"valuation_date": now, "model": model}
    day, then = now[:10], str(dated or now)[:10]
    if day < then:
        detail = f"The market is of {then}, and the latest price of {day}."
        add_warning(request, "market_later", detail)
    elif day > then and not new_quotes and model.get("forwards"):
        detail = (
            f"The forward quotes are those of the market of {then}. Give today's as --forwards."
        )
        add_warning(request, "old_forwards", detail)


def require_volume_so_far(request: dict[str, Any], flags: VolumeFlags) -> None:
    """Refuse a contract that has ended, or one that has begun and does not say how far it is."""
    line = Timeline.of(request)
    now, passed = line.date_at(0.0), len(line.past)
    if not line.left:
        raise InvalidRequest.at(
            "",
            f"the contract ended on {line.date_at(line.exercise[-1])}, before the latest "
            f"price, of {now}. For an earlier price, give --valuation-date",
        )
    begun = (
        f"is required, as {passed:,} of the contract's dates lie{'s' * (passed == 1)} before {now}"
    )
    if passed and line.swing is None and flags.inventory is None:
        raise InvalidRequest.at("--inventory", f"{begun}: the inventory before today's move")
    if passed and line.swing and line.swing.taken is None and not flags.taken:
        raise InvalidRequest.at("--taken", f"{begun}: their volume, which may be 0")


def of_the_last_date(request: dict[str, Any]) -> dict[str, Any] | None:
    """If the valuation is the contract's last date, a request that stands in for it; else None.

    A maturity must lie ahead, so this one is valued a minute earlier, with the spot as its forward
    price. Its intrinsic value is then what today's best volume earns. No model bears on that or
    on the trigger prices, so it has one that reaches prices of either sign within the minute.
    """
    line, spot = Timeline.of(request), request["model"]["spot"]
    if line.exercise[-1] > SAME_TIME:
        return None
    now = line.calendar.valuation
    assert now is not None
    earlier = (now.astimezone(UTC) if now.tzinfo else now) - timedelta(minutes=1)
    model = {"type": "rough_electricity", "spot": spot, "alpha": 0, "lambda": 1e6, "sigma": 1.5}
    model |= {"sinh_scale": max(abs(spot), 1), "forward_curve": [{"time": 0, "value": spot}]}
    return request | {
        "model": model,
        "valuation_date": (earlier.astimezone(now.tzinfo) if now.tzinfo else earlier).isoformat(),
        "rate": 0,
        "surface": None,
        "accuracy": "fast",
        "upper_bound": False,
    }
