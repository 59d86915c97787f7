"""A part written back as a request, which is how the store describes and keys its policies."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from roughstop.methods.method import Method
from roughstop.planning.sizing import settings_in_use
from roughstop.planning.terms import Terms
from roughstop.schema.models import AnyModel
from roughstop.schema.request import PriceRequest, Settings

_NOT_TRAINING: dict[str, Any] = {
    "strikes": True,
    "upper_bound": True,
    "greeks": True,
    "underlying": True,
    "warnings": True,
    "settings": {"price_paths", "tolerance"},
}


@dataclass(frozen=True)
class Origin:
    """Where a plan came from. `even_dates` is its `exercise_dates`, if it has any.

    A part of a book is written as the request that would price it alone, so that it has the same
    policies in both.
    """

    request: PriceRequest
    terms: Terms
    model: AnyModel
    method: Method
    even_dates: int | None

    @cached_property
    def filled(self) -> PriceRequest:
        """The request with its defaults written out. Planning it again gives the same plan."""
        method, given, used = self.method, self.request.settings, settings_in_use(self.request)
        values = {
            "train_paths": method.sizes.train_paths,
            "price_paths": method.sizes.price_paths,
            "train_steps": method.sizes.train_steps,
            "steps_per_date": method.steps_per_date,
            "hidden_layers": method.hidden_layers,
            "width": method.width,
            "randomization": method.randomization,
            "memory": given.memory or (method.memory if method.memory != "none" else None),
            "tolerance": method.tolerance,
        }
        settings = Settings().model_copy(update={k: v for k, v in values.items() if k in used})
        changes = vars(self.terms) | {"model": self.model, "options": None, "settings": settings}
        changes |= {"exercise_dates": self.even_dates, "N": method.level}
        return self.request.model_copy(update=changes)

    @cached_property
    def description(self) -> dict[str, Any]:
        """The request, without its strikes, as it is stored with a policy."""
        return self.filled.model_copy(update={"strikes": None, "warnings": []}).to_json()

    @cached_property
    def training(self) -> dict[str, Any]:
        """The fields that determine training, from which the store's keys are made."""
        fields = self.filled.model_dump(mode="json", exclude=_NOT_TRAINING)
        fields["model"].pop("id", None)  # a path set counts by its content
        if self.filled.policy == "regression":
            del fields["N"]
        return fields
