"""Places the prices of `roughstop nominate` on the contract's clock, also where that changes."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any

from app.cli.price_request import add_warning
from roughstop.errors import InvalidRequest
from roughstop.files.histories.reader import DailyEntries
from roughstop.schema.recent import MAX_RECENT_PRICES

Price = tuple[str, float]  # its time as ISO text, and its value

_CLOCK = len("2027-10-31T02:00:00")


def ending_with(time: str | None, prices: list[Price], name: str) -> list[Price]:
    """The prices of the file `name` up to that of this time; without a time, all of them."""
    times = [each for each, _ in prices]
    if time and time not in times:
        detail = f"has no price in {name}, which runs from {times[0]} to {times[-1]}"
        raise InvalidRequest.at("--valuation-date", detail)
    return prices[: times.index(time) + 1] if time else prices


@dataclass(frozen=True)
class HourlyPrices:
    """The `entries` of the file `name`, for a contract in a time `zone`, if it states one."""

    name: str
    entries: DailyEntries
    zone: tzinfo | None

    def up_to(self, until: str | None, means: list[Price], request: dict[str, Any]) -> list[Price]:
        """The prices up to the time `until`, from the `means` of each clock hour.

        An hour that the clocks repeat has a price for each pass, whose time has its offset. Any
        warning goes into the request.
        """
        asked = self._on_the_clock(until, means[-1][0]) if until else None
        means = ending_with(asked and asked[:_CLOCK], means, self.name)
        now = datetime.fromisoformat(means[-1][0])
        self._check_clock(now)
        earlier = [each for mean in means[-MAX_RECENT_PRICES:-1] for each in self._apart(*mean)]
        own, times = list(self._apart(*means[-1])), self._instants(now)
        if len(times) == 1:
            return earlier + own
        choice = f"{times[0]} for the first, or {times[1]} for the second"
        unplaced = own[0][0] not in times
        if asked not in times and (asked or unplaced):
            detail = f"must say which hour is meant, as the clocks repeat {now:%H:%M}: {choice}"
            raise InvalidRequest.at("--valuation-date", detail)
        if asked and unplaced:
            detail = f"{self.name} has one price for the two hours, which was taken for {asked}."
            add_warning(request, "repeated_hour", detail)
            own = [(asked, own[0][1])]
        return ending_with(asked, earlier + own, self.name)

    def _on_the_clock(self, until: str, example: str) -> str:
        """`until` as the prices' times are written. It keeps an offset only in a repeated hour."""
        if "T" not in until:
            raise InvalidRequest.at("--valuation-date", f"must be an hour, such as {example}")
        if (moment := datetime.fromisoformat(until)).tzinfo is None:
            return until
        if self.zone is None:
            detail = f"has an offset, which needs --timezone; or leave it out, as in {example}"
            raise InvalidRequest.at("--valuation-date", detail)
        moment = moment.astimezone(self.zone)
        return self._instants(moment.replace(tzinfo=None))[moment.fold]

    def _instants(self, clock: datetime) -> list[str]:
        """The ISO text of a time on the clock; or of both, if the clocks repeat it."""
        first, second = (clock.replace(tzinfo=self.zone, fold=fold) for fold in (0, 1))
        if self.zone and first.astimezone(UTC) < second.astimezone(UTC):
            return [first.isoformat(), second.isoformat()]
        return [clock.isoformat()]

    def _apart(self, time: str, mean: float) -> Iterator[Price]:
        """Yields an hour's price, or those of its passes if the file tells them apart."""
        times = self._instants(clock := datetime.fromisoformat(time))
        passes = self.entries.passes(clock) if times[1:] else []
        offsets = [datetime.fromisoformat(each).utcoffset() for each in times]
        if len(passes) == 2:
            yield from zip(times, (each.price for each in passes), strict=True)
        elif len(passes) == 1 and passes[0].offset in offsets:
            yield times[offsets.index(passes[0].offset)], mean
        else:
            yield time, mean

    def _check_clock(self, now: datetime) -> None:
        """Refuses a file in which the price at `now` may be that of another hour."""
        passes, twice = self.entries.passes(now), len(self._instants(now)) > 1
        if len(passes) > 1 + twice:
            advice = "Give the market's --timezone, and the file's times on that clock"
            raise InvalidRequest.at(self.name, f"has {len(passes)} prices for {now}. {advice}")
        if self.zone is None:
            return
        start = now.replace(hour=0, tzinfo=self.zone)
        offsets = [now.replace(tzinfo=self.zone, fold=fold).utcoffset() for fold in (0, 1)]
        if now.replace(tzinfo=self.zone).astimezone(UTC).astimezone(self.zone).hour != now.hour:
            detail = (
                f"has a price for {now}, which the clocks skip. Remove it, or name another hour"
            )
            raise InvalidRequest.at(self.name, f"{detail} with --valuation-date")
        if any(each.offset not in (None, *offsets) for each in passes):
            detail = f"has another offset from UTC at {now} than the contract; give the times of"
            raise InvalidRequest.at(self.name, f"{detail} {self.zone}")
        changed = start.utcoffset() != (start + timedelta(hours=23)).utcoffset()
        if changed and self.entries.is_counted(now.date()):
            raise InvalidRequest.at(
                self.name,
                f"only counts the periods of {now.date()}, on which the clocks change. Give each "
                "price its time of day, such as 02:00",
            )
