"""From the file and the flags of `roughstop calibrate` to its request, and from faults to flags."""

import contextlib
import re
import sys
from collections.abc import Iterator, Mapping
from typing import Any

from roughstop.chainfiles import read_quotes
from roughstop.errors import FieldError, InvalidRequest
from roughstop.jsonio import decode_json
from roughstop.schema.quotes import Chain

_JSON = re.compile(rb"[\s\0\xef\xbb\xbf\xfe\xff]*\{")  # after any mark of its encoding
_FLAGGED = re.compile(
    r"/(?:model/)?(type|spot|dividend_yield|dividends|hurst|eta|rho|sigma|kappa|exercise|rate|seed"
    r"|valuation_date|min_maturity|max_maturity|min_delta|weighting)\b.*"
)
_RENAMED = {"type": "model", "dividends": "dividend"}
_ADVICE = {
    "Set day_first to true or false": "Say which, with --day-first or --month-first",
    "set volatilities to true": "add --volatilities",
    "decimal to": "--decimal to",
    "set payoff": "set --payoff",
    "set maturity": "set --maturity",
}


def time_of(text: str | None) -> float | str | None:
    """Years if it is a number; the request checks the rest."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def dividends_of(flags: list[str]) -> list[dict[str, Any]]:
    found = []
    for each in ",".join(flags).split(","):
        parts = re.fullmatch(r"(.+)[:=]\s*(\d*\.?\d+)", each.strip())
        if not parts:
            raise InvalidRequest.at("--dividend", "must be an ex-date and cash, as 2027-03-19:1.55")
        found.append({"time": time_of(parts[1]), "amount": float(parts[2])})
    return found


def request_of(
    name: str,
    data: bytes,
    reading: dict[str, Any],
    given: bytes | str | None,
    flags: dict[str, Any],
) -> dict[str, Any]:
    """Flags win over what is `given` as JSON, and that over the file."""
    if _JSON.match(data):
        from_file = _object(data)
        if "skipped" in from_file:  # as POST /quotes answers
            from_file = _parts_of(from_file)
    else:
        from_file = _parts_of(dict(chain := read_quotes(data, **reading)))
        _tell(name, chain)
    request: dict[str, Any] = {"model": {"type": "rough_bergomi"}}
    for layer in (from_file, _object(given) if isinstance(given, bytes) else {}, flags):
        model = layer.get("model", {})
        if not isinstance(model, dict):
            raise InvalidRequest.at("/model", "must be an object")
        request |= _present(layer) | {"model": request["model"] | _present(model)}
    if missing := list(_missing(request)):
        raise InvalidRequest(missing)
    return request


@contextlib.contextmanager
def naming_flags(name: str) -> Iterator[None]:
    try:
        yield
    except InvalidRequest as refusal:
        raise InvalidRequest(_named(name, each) for each in refusal.errors) from None


def _named(name: str, fault: FieldError) -> FieldError:
    pointer, detail = fault
    if found := _FLAGGED.fullmatch(pointer):
        return FieldError("--" + _RENAMED.get(found[1], found[1]).replace("_", "-"), detail)
    for advice, flag in _ADVICE.items():
        detail = detail.replace(advice, flag)
    of_the_file = pointer in ("", "/decimal", "/day_first", "/payoff", "/maturity")
    if pointer == "/quotes":
        return FieldError(f"the quotes of {name}", detail)
    return FieldError(
        name if of_the_file and not detail.startswith("cannot read") else pointer, detail
    )


def _parts_of(chain: Mapping[str, Any]) -> dict[str, Any]:
    parts = {name: chain.get(name) for name in ("valuation_date", "quotes")}
    return parts | {"model": {"spot": chain.get("spot")}}


def _object(data: bytes) -> dict[str, Any]:
    if not isinstance(found := decode_json(data), dict):
        raise InvalidRequest.at("", "the request must be a JSON object")
    return found


def _present(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _tell(name: str, chain: Chain) -> None:
    for note in chain.notes:
        print(f"note: {name}: {note}", file=sys.stderr)
    for each in chain.skipped:
        skipped = f"{each.count:,} skipped, from row {each.first_row} on"
        print(f"note: {name}: {skipped}: {each.reason}", file=sys.stderr)


def _missing(request: dict[str, Any]) -> Iterator[FieldError]:
    """All at once, so that one more try is enough."""
    if "exercise" not in request:
        yield FieldError(
            "/exercise", "is required: american for most shares and funds, european for indexes"
        )
    quotes = [each for each in request.get("quotes") or [] if hasattr(each, "maturity")]
    if "spot" not in request["model"]:
        forward = next((each.forward for each in quotes if each.forward), None)
        hint = f"; its first forward is {forward:.6g}" if forward else ""
        yield FieldError("/model/spot", f"is required, as the file has no spot{hint}")
    if "valuation_date" not in request and any(isinstance(q.maturity, str) for q in quotes):
        yield FieldError("/valuation_date", "is required, as the file does not date its quotes")
