"""The flags that `price` and `nominate` share for a contract's payoff and its dates."""

from dataclasses import dataclass
from typing import Annotated, Any

from app.cli.flags import option
from app.cli.price_request import contract_of, overlaid
from app.cli.term_flags import TermFlags
from roughstop.errors import InvalidRequest


@dataclass(frozen=True)
class ContractFlags:
    """Each flag replaces only its own field of the request."""

    file_of_terms: Annotated[
        str | None, option("--contract", "FILE", "Further fields of the request, as JSON.")
    ] = None
    call: Annotated[bool | None, option("--call/--put", None, "In place of FILE's payoff.")] = None
    strikes: Annotated[
        list[float] | None,
        option("--strike", "X", "A strike, in place of FILE's. It may be repeated."),
    ] = None
    # These two have no variable, since those of their names already serve other commands.
    maturity: Annotated[
        str | None, option("--maturity", "DATE|YEARS", "In place of FILE's.", envvar=None)
    ] = None
    exercise: Annotated[
        str | None,
        option("--exercise", "american|european|TIMES", "In place of FILE's.", envvar=None),
    ] = None
    delivery: Annotated[
        str | None, option("--delivery", "FIRST:LAST", "Exercise on each day between two dates.")
    ] = None
    hourly: Annotated[
        bool, option("--hourly/--daily", None, "Whether --delivery names every hour of its days.")
    ] = False

    def __post_init__(self) -> None:
        if self.delivery is not None and (self.maturity, self.exercise) != (None, None):
            raise InvalidRequest.at(
                "--delivery", "sets the maturity and the exercise; drop their flags"
            )

    @property
    def names_a_payoff(self) -> bool:
        return self.call is not None or bool(self.strikes)

    @property
    def names_the_exercise(self) -> bool:
        return self.exercise is not None or self.delivery is not None

    def over(self, request: dict[str, Any]) -> TermFlags:
        """The request with these terms in place of its own. The file of terms is read elsewhere."""
        zone = request.get("timezone")
        given = contract_of(self.call, self.strikes, self.delivery, self.hourly, zone)
        terms = TermFlags(overlaid(request, given))
        if self.strikes or request.get("strikes") is None:
            terms.name("/strikes", "--strike")
        if request.get("maturity") is None:
            terms.name("/maturity", "--maturity")
        terms.set_dates(self.maturity, self.exercise)
        if self.delivery is not None:
            terms.name("/exercise", "--delivery")
            terms.name("/maturity", "--delivery")
        return terms
