"""`roughstop simulate`: a model's paths, as a file that `--paths` and `POST /paths` take."""

import io
import sys
from typing import TYPE_CHECKING, Annotated, Literal

import typer

import roughstop
from app.cli.common_flags import Device, Threads
from app.cli.faults import rewording
from app.cli.files import tell, write
from app.cli.flags import option
from app.settings import load_settings
from roughstop import InvalidRequest
from roughstop.runtime.heap import lasting_imports

if TYPE_CHECKING:
    from roughstop.pathfiles import PathSet

_ROWS_AT_ONCE = 1024


def simulate(
    market: Annotated[
        str,
        typer.Argument(
            metavar="MARKET", help="A request or a calibration as JSON; - for standard input."
        ),
    ],
    count: Annotated[int, option("--count", "N", "The number of paths.")] = 65_536,
    maturity: Annotated[
        str | None, option("--maturity", "DATE|YEARS", "The last time, in place of MARKET's.")
    ] = None,
    dates: Annotated[
        int | None, option("--dates", "N", "So many even periods, in place of MARKET's dates.")
    ] = None,
    accuracy: Annotated[
        str | None, option("--accuracy", "fast|standard|high", "Sets a rough model's steps.")
    ] = None,
    seed: Annotated[int | None, option("--seed", "N", "In place of MARKET's.")] = None,
    form: Annotated[
        Literal["csv", "npy"],
        option("--format", "csv|npy", "npy is smaller and quicker, but holds no times."),
    ] = "csv",
    device: Device = None,
    threads: Threads = None,
) -> None:
    """Simulate a model's underlying, and write a row for each path to standard output."""
    from app.cli.price_request import read_request
    from app.cli.schedules import time_of
    from roughstop.pathfiles import MAX_BYTES

    if sys.stdout.isatty():
        raise InvalidRequest.at("", f"this writes a file: add > paths.{form}")
    flags: dict[str, object] = {"maturity": maturity and time_of(maturity), "exercise_dates": dates}
    flags |= {"accuracy": accuracy, "seed": seed}
    request = read_request(market, None, flags)
    device = load_settings(device=device).device
    with rewording(lambda f: f._replace(pointer="--count") if f.pointer == "paths" else f):
        with lasting_imports():
            compute = roughstop.simulate
        found = compute(request, count, device=device, threads=threads)
    size = _write_csv(found) if form == "csv" else _write_npy(found)
    for note in found.notes:
        tell("note", note)
    if size > MAX_BYTES:
        most = MAX_BYTES // 2**20
        tell("warning", f"roughstop reads no file over {most} MiB, as this is: lower --count")


def _write_csv(found: "PathSet") -> int:
    """Writes the times and then the paths, with the nine digits that hold a float32 whole."""
    assert found.times is not None
    write(head := ",".join(["path", *map(repr, found.times)]) + "\n")
    line, size = ",".join(["%d", *["%.9g"] * len(found.times)]) + "\n", len(head)
    for first in range(0, len(found.values), _ROWS_AT_ONCE):
        rows = enumerate(found.values[first : first + _ROWS_AT_ONCE].tolist(), first + 1)
        write(text := "".join(line % (number, *values) for number, values in rows))
        size += len(text)
    return size


def _write_npy(found: "PathSet") -> int:
    import numpy as np

    if found.checked().times is not None:
        raise InvalidRequest.at("--format", "must be csv: npy would lose these uneven times")
    np.save(file := io.BytesIO(), found.values.astype(np.float32))
    write(file.getvalue())
    return file.tell()
