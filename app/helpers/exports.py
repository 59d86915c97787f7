"""Turn a stored result into a spreadsheet. For a large result the API runs this as a process."""

from base64 import b64decode, b64encode

from app.spreadsheets import as_csv, as_xlsx
from roughstop.schema.report import RiskResult
from roughstop.schema.result import PriceResult
from worker.child import Parent
from worker.documents import unpack


def export(document: bytes, kind: str, form: str) -> bytes:
    """The bytes of a stored result of this `kind` of job as a file. `form` is `csv` or `xlsx`."""
    result = (RiskResult if kind == "risk" else PriceResult).model_validate_json(unpack(document))
    return as_csv(result).encode() if form == "csv" else as_xlsx(result)


if __name__ == "__main__":
    parent = Parent()
    order = parent.inbox.get()
    file = export(b64decode(order["result"]), order["kind"], order["form"])
    parent.send({"file": b64encode(file).decode()})
