"""Turn a stored result into a spreadsheet. For a large result the API runs this as a process."""

import json
from base64 import b64decode, b64encode

from app.spreadsheets import as_csv, as_xlsx
from roughstop.market.calendar import Calendar
from roughstop.schema.report import RiskResult
from roughstop.schema.result import PriceResult
from worker.child import Parent
from worker.documents import unpack


def export(document: bytes, kind: str, form: str, request: bytes = b"") -> bytes:
    """The bytes of a stored result of this `kind` of job as a file. `form` is `csv` or `xlsx`.

    The stored `request` of a priced job gives a workbook's volumes their dates.
    """
    result = (RiskResult if kind == "risk" else PriceResult).model_validate_json(unpack(document))
    if form == "csv":
        return as_csv(result).encode()
    dated = isinstance(result, PriceResult) and any(
        row.trigger_volumes or row.expected_volumes for row in result.prices
    )
    fields = json.loads(unpack(request)) if dated and request else {}
    return as_xlsx(result, Calendar.of(fields.get("valuation_date"), fields.get("timezone")))


if __name__ == "__main__":
    parent = Parent()
    order = parent.inbox.get()
    file = export(
        b64decode(order["result"]), order["kind"], order["form"], b64decode(order["request"])
    )
    parent.send({"file": b64encode(file).decode()})
