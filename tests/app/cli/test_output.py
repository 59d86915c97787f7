"""The bounds on the grid and the parts of each error, in the table, the CSV and the workbook."""

import csv
import io

import openpyxl
import pytest

import roughstop
from app.cli.digits import format_estimate
from app.cli.output import render
from roughstop.schema.result import ResultWarning
from tests.support.clients import BERGOMI, PUT

LATER_COLUMNS = [
    *("grid_lower", "grid_lower_stderr", "grid_upper", "grid_upper_stderr"),
    *(
        f"{name}_{part}"
        for name in ("price", "upper", "fair_value")
        for part in ("sampling_error", "bias_allowance")
    ),
]


@pytest.fixture(scope="module")
def rough():
    return roughstop.price(BERGOMI, threads=1)


def with_first_row(result, **changes):
    first, *others = result.prices
    return result.model_copy(update={"prices": [first.model_copy(update=changes), *others]})


def csv_records(result):
    return list(csv.DictReader(io.StringIO(render(result, "csv"))))


def workbook_records(result):
    names, *rows = openpyxl.load_workbook(io.BytesIO(render(result, "xlsx")))["prices"].values
    return [dict(zip(names, row, strict=True)) for row in rows]


def test_under_rough_volatility_the_table_adds_the_bounds_on_the_grid(rough):
    _, bounds = (part.splitlines() for part in render(rough, "table").split("\n\n"))
    assert " ".join(bounds[0].split()) == "strike lower on the grid upper on the grid"
    assert [line.replace("±", "").split() for line in bounds[2:]] == [
        [
            f"{r.strike:g}",
            *format_estimate(r.grid_bounds.lower),
            *format_estimate(r.grid_bounds.upper),
        ]
        for r in rough.prices
    ]


def test_the_table_leaves_out_bounds_that_were_not_corrected():
    result = roughstop.price(PUT, threads=1)
    row = result.prices[0]
    noisy = row.upper.model_copy(update={"value": row.price.value - 0.001})
    bounds = row.grid_bounds.model_copy(update={"upper": noisy})
    for each in (result, with_first_row(result, upper=row.price, grid_bounds=bounds)):
        assert "on the grid" not in render(each, "table")


def test_without_an_upper_bound_the_table_has_only_the_lower_one():
    table = render(roughstop.price(BERGOMI | {"upper_bound": False}, threads=1), "table")
    assert "lower on the grid" in table
    assert "upper" not in table


@pytest.mark.parametrize("records", [csv_records, workbook_records])
def test_files_end_with_the_bounds_on_the_grid_and_the_parts_of_the_errors(rough, records):
    warnings = [ResultWarning(code="some_code", detail="Some text.", rows=[1])]
    record, row = records(rough.model_copy(update={"warnings": warnings}))[1], rough.prices[1]
    assert list(record)[-len(LATER_COLUMNS) :] == LATER_COLUMNS
    names = "grid_lower", "grid_upper", "price_sampling_error", "price_bias_allowance"
    bounds = row.grid_bounds.lower.value, row.grid_bounds.upper.value
    assert [float(record[name]) for name in names] == pytest.approx(
        [*bounds, row.price.sampling_error, row.price.bias_allowance]
    )


def test_a_swings_table_has_its_extrinsic_value():
    result = roughstop.price(PUT | {"strikes": [40], "swing": {"total": [0, 2]}}, threads=1)
    assert "intrinsic extrinsic" in " ".join(render(result, "table").splitlines()[0].split())
