"""`risk`: plan a report, value each of its parts, and assemble them; here or on many workers."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch

from roughstop.engine.risk.assembly import assemble
from roughstop.engine.risk.part import RiskPartResult, value_part
from roughstop.files.inputs import Inputs
from roughstop.planning.holdings import plan_holdings
from roughstop.planning.risk import plan_risk, read_risk
from roughstop.runtime.devices import pick_device, reporting_memory
from roughstop.runtime.progress import Listener, ProgressMeter
from roughstop.runtime.threads import Runner, running
from roughstop.schema.report import RiskResult
from roughstop.schema.risk import RiskRequest


def risk(
    request: Mapping[str, Any] | RiskRequest,
    *,
    progress: Listener | None = None,
    canceled: Callable[[], bool] | None = None,
    device: str = "auto",
    threads: int | None = None,
) -> RiskResult:
    """Report the risk of a book on many names, given as it would be posted to /risk.

    Args:
        request: The markets, the positions and any scenarios; see docs/reference/risk.md.
            `positions` may be a broker's file, a DataFrame, or what `read_book` has returned. A
            market may be a `CalibrationResult`.
        progress, canceled, device, threads: As for `price`.

    Raises:
        InvalidRequest: The request is wrong; nothing was computed.
        PricingError: An option could not be valued, or memory ran out.
    """
    inputs, meter, chosen = Inputs(request), ProgressMeter(progress), pick_device(device)
    with inputs.naming_rows():
        plan = plan_risk(inputs.data)
    job, seconds = RiskJob(plan.request.to_json()), plan.seconds
    with running(threads, canceled) as runner, reporting_memory():
        each = runner.map if chosen.type == "cpu" else map
        results = list(
            each(
                lambda own: job.value(own.spec, chosen, runner, meter, own.seconds / seconds),
                plan.parts,
            )
        )
    result = assemble(job.data, results)
    meter.finish("revaluing")
    return result


class RiskJob:
    """A checked request as JSON `data`, whose parts any process can value.

    A part reads only its own name's markets and its own positions, however large the request.
    """

    def __init__(self, data: dict[str, Any]) -> None:
        self.data = data

    def value(
        self,
        spec: Mapping[str, Any],
        device: torch.device,
        runner: Runner,
        meter: ProgressMeter,
        fraction: float = 1.0,
    ) -> RiskPartResult:
        """Values the part with this `RiskPart.spec`."""
        data, name, earlier, rows = self.data, spec["market"], spec["previous"], spec["rows"]
        own = {
            "markets": {name: data["markets"][name]},
            "previous": earlier and {earlier: data["previous"][earlier]},
            "positions": [data["positions"][row] for row in rows],
            "warnings": [],
        }
        request = read_risk(data | own)
        held = plan_holdings(request, name, earlier, range(len(rows)))
        return value_part(request, held, rows, device, runner, meter, fraction)

    def part(
        self,
        spec: Mapping[str, Any],
        *,
        device: str = "auto",
        threads: int | None = None,
        progress: Listener | None = None,
        canceled: Callable[[], bool] | None = None,
    ) -> bytes:
        """Returns one part's result, for `assemble` in this or another process."""
        with running(threads, canceled) as runner, reporting_memory():
            return self.value(spec, pick_device(device), runner, ProgressMeter(progress)).to_bytes()

    def assemble(self, results: Sequence[bytes]) -> RiskResult:
        return assemble(self.data, list(map(RiskPartResult.from_bytes, results)))
