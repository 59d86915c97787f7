"""A result's rows for a spreadsheet, in which an id must never act as a formula."""

import csv
import io

from roughstop.schema.result import GREEKS, PriceResult

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def as_csv(result: PriceResult) -> str:
    """CSV has no types, so an id that begins like a formula gets an apostrophe in front."""
    rows, text = result.rows(), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    # A spreadsheet that parts cells at semicolons must not find a cell inside an id.
    quoting = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerow(rows[0])
    for row in rows:
        if isinstance(name := row.get("id"), str) and name.lstrip().startswith(_FORMULA_STARTS):
            row["id"] = "'" + name
        cells = (str(v).lower() if isinstance(v, bool) else v for v in row.values())
        (quoting if ";" in str(name) else writer).writerow(cells)
    return text.getvalue()


def as_xlsx(result: PriceResult) -> bytes:
    """Every string is a cell of text, so that an id such as 007 or =A1 stays as it is."""
    import openpyxl  # slow to load

    workbook, rows, data = openpyxl.Workbook(), result.rows(), io.BytesIO()
    sheet = workbook.worksheets[0]
    sheet.title, sheet.freeze_panes = "prices", "A2"
    for number, values in enumerate([rows[0], *(row.values() for row in rows)], 1):
        for column, value in enumerate(values, 1):
            cell = sheet.cell(number, column, value)
            if isinstance(value, str):
                cell.data_type, cell.number_format = "s", "@"
    if result.totals and result.totals.fair_value:
        totals = workbook.create_sheet("totals")
        totals.append(["total", "value", "stderr"])
        greeks = {name: getattr(result.totals.greeks, name, None) for name in GREEKS}
        for name, each in ({"fair_value": result.totals.fair_value} | greeks).items():
            if each:
                totals.append([name, each.value, each.stderr])
    if result.notes:
        notes = workbook.create_sheet("notes")
        for note in result.notes:
            notes.append([note])
    workbook.save(data)
    return data.getvalue()
