"""What `roughstop price` assumes when flags put a contract on a market, or move that market.

A table shows neither the payoff nor the exercise of a single contract, so any that the user has
not named is said on standard error.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from app.cli.price_request import add_warning
from roughstop.schema.path_options import PATH_FIELDS

_FAR_SPOT = 2.0  # the factor beyond which a new spot is likelier a slip than a move


def check_contract(market: Mapping[str, Any], request: dict[str, Any], delivery: bool) -> None:
    """Adds warnings to a request, if a flag seems to be missing from its contract.

    `market` is the request before the flags, and `delivery` whether one of them is `--delivery`.
    """
    swing, book, storage = (request.get(n) is not None for n in ("swing", "options", "storage"))
    if request.get("payoff") is None and not (book or storage) and (swing or _is_bare(market)):
        detail = (
            f"No payoff was named, so this {'swing ' * swing}is a put: the right to sell at the "
            "strike. For the right to buy, give --call."
        )
        add_warning(request, "payoff_assumed", detail)
    if delivery and not (swing or storage or book or _has_a_path(request)):
        detail = (
            "--delivery without --per-date or --storage is one option, which is exercised once. "
            "For a volume on each date, give --per-date."
        )
        add_warning(request, "single_exercise", detail)


def contract_notes(
    market: Mapping[str, Any], request: Mapping[str, Any], names_exercise: bool
) -> Iterator[str]:
    """Yields a note for each term of a valid request that the user may not have meant.

    `market` is the request before the flags, and `names_exercise` whether a flag gave the exercise.
    """
    if not _is_bare(market):
        return
    rows = request.get("options") or [{}]
    years = request.get("maturity")
    if isinstance(years, float) and years > 1 and years.is_integer():
        yield f"--maturity {years:g} was read as years; for days, give the date"
    if names_exercise or all("exercise" in each for each in rows):
        return
    style = request.get("exercise")
    if style is None and request.get("exercise_dates") is None:
        yield (
            "nothing gives the exercise, so it is Bermudan on evenly spaced dates; for another, "
            "add --exercise american or european"
        )
    elif isinstance(style, str) and _has_a_path(request):
        yield f"the exercise is the market's, {style}; if this contract has another, add --exercise"


def check_move(market: Mapping[str, Any], request: dict[str, Any]) -> None:
    """Adds warnings to a request, if its spot or its day do not suit the market's surface."""
    if not market.get("surface"):
        return
    before, spot = _spot(market), _spot(request)
    if before and spot and max(spot / before, before / spot) > _FAR_SPOT:
        detail = (
            f"The spot of {spot:g} is {spot / before:.3g} times the market's {before:g}, and the "
            "surface moves with it. Check that it is this underlying's, and in the same unit."
        )
        add_warning(request, "far_spot", detail)
    then, day = (str(each.get("valuation_date") or "")[:10] for each in (market, request))
    if day < then:
        detail = f"The market is of {then}, which is after the valuation on {day}."
        add_warning(request, "market_later", detail)
    elif then and day > then and spot and spot == before:
        detail = f"The spot of {spot:g} is still that of {then}. Give that of {day} as --spot."
        add_warning(request, "old_spot", detail)


def _is_bare(market: Mapping[str, Any]) -> bool:
    """Whether a file has no contract. The author of one that has is taken to know the defaults."""
    return market.get("maturity") is None and market.get("options") is None


def _has_a_path(request: Mapping[str, Any]) -> bool:
    return any(request.get(name) for name in PATH_FIELDS)


def _spot(request: Mapping[str, Any]) -> float | None:
    """The model's spot, if it is a number above 0. The request has not been checked yet."""
    spot = model.get("spot") if isinstance(model := request.get("model"), dict) else None
    return spot if isinstance(spot, int | float) and 0 < spot < 1e300 else None
