"""The flags that mean the same in several commands."""

from typing import Annotated, Literal

import typer

from app.cli.flags import option

RequestFile = Annotated[
    str,
    typer.Argument(metavar="FILE", help="A JSON request or calibration, or - for standard input."),
]
Url = Annotated[str | None, option("--url", "URL", "Work on this service, not in this process.")]
ApiKey = Annotated[str | None, option("--api-key", "KEY", "The service's key.")]
Device = Annotated[
    str | None, option("--device", "TEXT", "In this process: auto, cpu, cuda or cuda:K.")
]
Threads = Annotated[
    int | None, option("--threads", "N", "In this process: the cores to use.", min=1)
]
DayFirst = Annotated[
    bool | None, option("--day-first/--month-first", None, "How the files' dates are written.")
]
DecimalMark = Annotated[
    Literal[".", ","] | None, option("--decimal", ".|,", "The decimal mark of the files.")
]
Accuracy = Annotated[
    str | None, option("--accuracy", "fast|standard|high", "The accuracy, in place of FILE's.")
]
Forwards = Annotated[
    str | None, option("--forwards", "FILE", "Forward quotes, in place of FILE's curve.")
]
ForwardsColumn = Annotated[
    str | None,
    option("--column", "NAME|N", "The forward quotes' column of prices, if there are several."),
]
