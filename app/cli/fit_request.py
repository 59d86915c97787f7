"""Build the request of `roughstop calibrate` from its file and flags.

Faults in the request are reworded to name the flag or the file that the user must change.
"""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from app.cli.faults import Rewording, rewording
from app.cli.files import json_object, read
from app.cli.flags import present
from app.cli.schedules import time_of
from app.cli.table_files import add_forwards, in_flags, pass_on
from roughstop.errors import FieldError, InvalidRequest
from roughstop.files.chains.dating import redated
from roughstop.files.chains.reader import is_chain, read_quotes
from roughstop.files.histories.reader import is_history, read_history
from roughstop.schema.history import History
from roughstop.schema.names import names_differ
from roughstop.schema.quotes import Chain

_JSON = re.compile(rb"[\s\0\xef\xbb\xbf\xfe\xff]*\{")  # a brace, after any byte-order mark
_FLAGGED = re.compile(
    r"/(?:model/)?(type|spot|dividend_yield|dividends|hurst|eta|rho|sigma|kappa|exercise|rate|seed"
    r"|valuation_date|min_maturity|max_maturity|min_delta|weighting|alpha|lambda|sinh_scale"
    r"|link|future|column|period|time_column|where|timezone|underlying)\b.*"
)
_OF_A_CHAIN = {"payoff", "maturity", "volatilities"}
_OF_A_HISTORY = {"period", "column", "time_column", "where"}
_RENAMED = {"type": "model", "dividends": "dividend"}


def dividends_of(flags: list[str]) -> list[dict[str, Any]]:
    """The dividends that the values of `--dividend` give, each as DATE:AMOUNT or DATE:N%."""
    found = []
    for each in ",".join(flags).split(","):
        parts = re.fullmatch(r"(.+)[:=]\s*(\d*\.?\d+)(%?)", each.strip())
        if not parts:
            raise InvalidRequest.at(
                "--dividend",
                "must be an ex-date and cash, as 2027-03-19:1.55, or a part of the spot, as "
                "2027-03-19:2%",
            )
        paid = {"fraction": float(parts[2]) / 100} if parts[3] else {"amount": float(parts[2])}
        found.append({"time": time_of(parts[1]), **paid})
    return found


def request_of(
    name: str,
    data: bytes,
    reading: dict[str, Any],
    given: str | None,
    flags: dict[str, Any],
) -> dict[str, Any]:
    """The calibration request for the file `name`, whose bytes are `data`.

    `reading` holds the options of the file's reader. Fields from `flags` override those of the file
    `given`, which override those of the main file.
    """
    if _JSON.match(data):
        from_file = json_object(data, name)
        if "fit" in from_file and "market" in from_file:
            detail = "is a fit already. Give it to `roughstop price`, or to `risk` as --market"
            raise InvalidRequest.at("", detail)
        if "skipped" in from_file:  # as POST /quotes or POST /history answers
            from_file = _parts_of(from_file)
    else:
        found = _read(name, data, present(reading), flags)
        pass_on(name, found, from_file := _parts_of(dict(found) | {"warnings": None}))
    extra = _given(given) if given else {}
    named, own = flags["underlying"] or extra.get("underlying"), from_file.get("underlying")
    if names_differ(named, own):
        raise InvalidRequest.at("/underlying", f"is {named}, but the file is on {own}")
    day = flags["valuation_date"] or extra.get("valuation_date")
    if isinstance(said := from_file.get("warnings") or [], list) and "quotes" in from_file:
        from_file["warnings"] = redated(said, from_file.get("valuation_date"), day)
    usual = "rough_electricity" if "history" in from_file else "rough_bergomi"
    request: dict[str, Any] = {"model": {"type": usual}}
    for layer in (from_file, extra, flags):
        model = layer.get("model", {})
        if not isinstance(model, dict):
            raise InvalidRequest.at("/model", "must be an object")
        if isinstance(more := layer.get("warnings"), list):
            layer["warnings"] = request.get("warnings", []) + more
        request |= present(layer) | {"model": request["model"] | present(model)}
    if "history" not in request and (missing := list(_missing(request))):
        raise InvalidRequest(missing)
    return request


def _given(name: str) -> dict[str, Any]:
    """The fields that the file of `--given` adds: a JSON object, or a table of forward quotes."""
    if _JSON.match(data := read(name)):
        return json_object(data, name)
    add_forwards(fields := dict[str, Any](), name, data)
    return fields


def _read(
    name: str, data: bytes, reading: dict[str, Any], flags: dict[str, Any]
) -> Chain | History:
    """Read the file as a chain or a history, as `--model` implies or else its headings do."""
    model = (flags["model"]["type"] or "").strip().lower()
    unnamed = not (model or flags["exercise"] or is_chain(data)) and is_history(data)
    history = model == "rough_electricity" or unnamed
    if idle := reading.keys() & (_OF_A_CHAIN if history else _OF_A_HISTORY):
        kinds = ("history", "chain") if history else ("chain", "history")
        raise InvalidRequest.at(
            "--" + min(idle).replace("_", "-"),
            "is for a {1}, and {2} is read as a {0}".format(*kinds, name),
        )
    return read_history(data, **reading) if history else read_quotes(data, **reading)


def naming_flags(name: str) -> Rewording:
    """Reword an `InvalidRequest` from the block, so that it names flags and the file `name`."""
    return rewording(partial(_named, name))


def _named(name: str, fault: FieldError) -> FieldError:
    pointer, detail = fault.pointer, in_flags(fault.detail)
    if found := _FLAGGED.fullmatch(pointer):
        if detail.startswith("unknown field"):
            detail = "has no part in fitting this model"
        return FieldError("--" + _RENAMED.get(found[1], found[1]).replace("_", "-"), detail)
    of_the_file = pointer in ("", "/decimal", "/day_first", "/payoff", "/maturity")
    if pointer in ("/quotes", "/history"):
        return FieldError(f"the {pointer[1:]} of {name}", detail)
    return FieldError(
        name if of_the_file and not detail.startswith("cannot read") else pointer, detail
    )


def _parts_of(found: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a calibration request that a chain or a history supplies."""
    if "history" in found:
        return {"history": found["history"], "warnings": found.get("warnings")}
    parts = {
        name: found.get(name) for name in ("underlying", "valuation_date", "quotes", "warnings")
    }
    return parts | {"model": {"spot": found.get("spot")}}


def _missing(request: dict[str, Any]) -> Iterator[FieldError]:
    """Every required field that a chain's request lacks, so that one more try is enough."""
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
