"""What the user says about a file, where it could be read in two ways."""

from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import quote

from roughstop.errors import InvalidRequest
from roughstop.files.cells import check_decimal
from roughstop.files.pathset import MAX_CHANNELS

_MAX_TIMES_TEXT = 60_000  # characters, which a URL can hold


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of `read_path_set`, which describes them.

    `keeps_times` is False for `read_paths`, whose bare array is priced as evenly spaced.
    """

    transpose: bool = False
    header: bool | None = None
    index: bool | None = None
    decimal: str | None = None
    channels: int | None = None
    times: bool | Sequence[float] | None = None
    day_first: bool | None = None
    sheet: str | None = None
    keeps_times: bool = True

    def __post_init__(self) -> None:
        check_decimal(self.decimal)
        if self.channels not in (None, *range(1, MAX_CHANNELS + 1)):
            raise InvalidRequest.at("/channels", f"must be a whole number in [1, {MAX_CHANNELS}]")

    @property
    def time_option(self) -> str:
        """The option, "header" or "index", for the line in which the times would stand."""
        return "index" if self.transpose else "header"

    @property
    def reads_times(self) -> bool:
        """Whether the file's labels are to give the times."""
        if self.times is None:
            return not getattr(self, self.time_option)
        return self.times is True

    def declares(self, option: str) -> bool | None:
        """The value of the option "header" or "index". times=true implies that of the times."""
        said: bool | None = getattr(self, option)
        return True if self.times is True and option == self.time_option else said

    def skips(self, option: str) -> bool:
        """Whether the line that "header" or "index" declares is to be left out unread."""
        return bool(getattr(self, option)) and not (
            self.times is True and option == self.time_option
        )


def times_from_text(text: str) -> bool | list[float]:
    """Parse the `times` option of a query or a command line: true, false or "0,0.5,1"."""
    if (word := text.strip().lower()) in ("true", "false"):
        return word == "true"
    try:
        return [float(each) for each in text.split(",")]
    except ValueError:
        raise InvalidRequest.at(
            "/times", "must be true, false, or the points' times with commas between them"
        ) from None


def times_as_text(times: bool | Sequence[float] | None) -> str | None:
    """Write the `times` option for a query, as `times_from_text` reads it."""
    if times is None or isinstance(times, bool):
        return None if times is None else str(times).lower()
    if len(quote(text := ",".join(str(float(each)) for each in times))) > _MAX_TIMES_TEXT:
        raise InvalidRequest.at("/times", "are too many for a URL; write them in a CSV header")
    return text
