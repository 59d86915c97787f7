"""Check a request for a risk report. For a large request the API runs this as a process."""

import json
from pathlib import Path

from app.titles import title_of
from roughstop.errors import InvalidRequest
from roughstop.planning.risk import plan_risk
from roughstop.schema.jsonio import decode_json
from worker.child import Message, Parent
from worker.orders import Order
from worker.problems import invalid_request


def order_of(body: bytes) -> Order:
    """Parse and plan a request to /risk, and make its order. Raises `InvalidRequest`."""
    plan = plan_risk(decode_json(body))
    filled = plan.request.to_json()
    text = json.dumps(filled).encode()
    sizes = plan.result_bytes, plan.seconds
    title = title_of(filled, text)
    return Order("risk", title, text, *sizes, parts=plan.parts, part_bytes=plan.part_bytes)


def check_file(file: Path) -> Message:
    """Check the body in a file, and put the order's request in its place.

    The answer has either the other fields of the `order`, or an `error`.
    """
    try:
        order = order_of(file.read_bytes())
    except InvalidRequest as error:
        return {"error": invalid_request(error).model_dump()}
    file.write_bytes(order.request)
    return {"order": {name: value for name, value in vars(order).items() if name != "request"}}


if __name__ == "__main__":
    parent = Parent()
    parent.send(check_file(Path(parent.inbox.get()["file"])))
