"""One name's market on one day, with the device and the threads that value its options."""

from dataclasses import dataclass, field, replace

import torch

from roughstop.market.calendar import Calendar
from roughstop.market.market import Shift
from roughstop.marks.shapes import Shapes
from roughstop.marks.surface import Surface, points_of
from roughstop.runtime.threads import Runner
from roughstop.schema.models import EquityParameters
from roughstop.schema.request import PriceRequest


@dataclass(frozen=True)
class ValuationContext:
    """What all series of one name share on one day. Threads may use it at the same time."""

    market: PriceRequest
    device: torch.device
    runner: Runner
    _surfaces: dict[Shift, Surface] = field(default_factory=dict)

    def surface(self, shift: Shift | None = None) -> Surface:
        """Returns the surface today or in a scenario, as /price would build it there.

        It has no points if the market has no surface, or if all its expiries have passed.
        """
        shift = replace(shift or Shift(), rate=0.0)
        if shift not in self._surfaces:
            market, calendar = self.market, Calendar.for_request(self.market)
            assert isinstance(market.model, EquityParameters)
            points = points_of(market.surface or [], calendar, shift)
            shapes = Shapes(market.model, calendar, self.runner, shift)
            self._surfaces.setdefault(shift, Surface(points, shapes))
        return self._surfaces[shift]
