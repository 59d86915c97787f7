"""Several prices in one file come out as channels, however they are laid out."""

import re

import numpy as np
import pandas as pd
import pytest

from roughstop.errors import InvalidRequest
from roughstop.pathfiles import read_path_set
from tests.support import path_tables as tables
from tests.support.path_tables import DAYS, MONTHS, NAMES, UNEVEN, joined, long, stacked

VALUES, FRACTIONS = tables.prices(), np.array(DAYS) / 365
TIMES = {
    "months": (MONTHS, None),
    "steps": (range(7), None),
    "named steps": ([f"t{step}" for step in range(7)], None),
    "uneven dates": (UNEVEN, FRACTIONS),
    "german dates": (UNEVEN.strftime("%d.%m.%Y"), FRACTIONS),
    "uneven days": (DAYS, FRACTIONS),
    "uneven years": (FRACTIONS.round(9), FRACTIONS),
}


def by_time(frame):
    return frame.iloc[:, np.arange(frame.shape[1]).reshape(2, -1).T.ravel()]


def shuffled(frame):
    return frame.iloc[np.random.default_rng(1).permutation(len(frame))]


def melted(times):
    return long(VALUES, times).rename_axis(columns="variable").stack().rename("value").reset_index()


def titled(times):
    frames = tables.frames(VALUES, times).items()
    return "\n".join(f"{name}\n{frame.to_csv(index_label='path')}" for name, frame in frames)


def merged(times):
    _, rest = tables.two_headers(VALUES, times).to_csv().split("\n", 1)
    return f",power,,,,,,,gas,,,,,,\n{rest}"


def in_one_label(times):
    frame = stacked(VALUES, times)
    return frame.set_axis([f"{name}_{path}" for name, path in frame.index])


LAYOUTS = {
    "side by side": lambda t: joined(VALUES, t).to_csv(index=False),
    "with an index": lambda t: joined(VALUES, t, "{0} {1}").to_csv(sep=";", decimal=","),
    "time first": lambda t: joined(VALUES, t, "{1} ({0})").to_csv(index=False),
    "in turns": lambda t: by_time(joined(VALUES, t)).to_csv(index=False),
    "labels last": lambda t: joined(VALUES, t).assign(path=range(24), note="a").to_csv(index=False),
    "two headers": lambda t: tables.two_headers(VALUES, t).to_csv(),
    "two bare headers": lambda t: tables.two_headers(VALUES, t).to_csv(index=False),
    "two named headers": lambda t: (
        tables.two_headers(VALUES, t).rename_axis(index="path", columns=["what", "date"]).to_csv()
    ),
    "times above names": lambda t: by_time(
        tables.two_headers(VALUES, t).swaplevel(axis=1)
    ).to_csv(),
    "two headers, index last": lambda t: (
        tables.two_headers(VALUES, t).join(pd.Series(range(24), name=("", ""))).to_csv(index=False)
    ),
    "merged cells": merged,
    "stacked": lambda t: stacked(VALUES, t).to_csv(),
    "stacked, oddly named": lambda t: stacked(VALUES, t, name="what").to_csv(sep="\t"),
    "stacked by path": lambda t: (
        stacked(VALUES, t).swaplevel().sort_index(level=0, sort_remaining=False).to_csv()
    ),
    "stacked, unnumbered": lambda t: stacked(VALUES, t).droplevel(1).to_csv(),
    "stacked, labels last": lambda t: (
        stacked(VALUES, t)
        .assign(commodity=np.repeat(NAMES, 24), path=[*range(24)] * 2)
        .to_csv(index=False)
    ),
    "stacked, one label": lambda t: in_one_label(t).to_csv(),
    "stacked under titles": titled,
    "long": lambda t: long(VALUES, t).to_csv(),
    "long, with units": lambda t: long(VALUES, t).to_csv().replace("\n", "\n-,-,EUR,EUR\n", 1),
    "long by time": lambda t: (
        long(VALUES, t).swaplevel().iloc[np.arange(168).reshape(24, 7).T.ravel()].to_csv()
    ),
    "long, shuffled": lambda t: shuffled(long(VALUES, t).reset_index()).to_csv(),
    "long, labels last": lambda t: (
        long(VALUES, t).reset_index().iloc[:, [2, 3, 1, 0]].to_csv(index=False)
    ),
    "long, unnumbered": lambda t: long(VALUES, t).droplevel(0).to_csv(),
    "melted": lambda t: melted(t).to_csv(index=False, sep=";", decimal=","),
    "xlsx, two headers": lambda t: tables.workbook({"paths": tables.two_headers(VALUES, t)}),
    "xlsx, stacked": lambda t: tables.workbook({"paths": stacked(VALUES, t)}),
    "xlsx, long": lambda t: tables.workbook({"paths": long(VALUES, t).reset_index()}, index=False),
    "xlsx, sheets": lambda t: tables.workbook(tables.frames(VALUES, t), index_label="path"),
}
TRANSPOSED = {
    "two headers": lambda t: stacked(VALUES, t).T.rename_axis("time").to_csv(),
    "two labels": lambda t: tables.two_headers(VALUES, t).T.rename_axis(["asset", "t"]).to_csv(),
    "one label": lambda t: joined(VALUES, t).T.to_csv(),
}


def read(data, **options):
    return read_path_set(data.encode() if isinstance(data, str) else data, **options)


def fault_of(data, **options):
    with pytest.raises(InvalidRequest) as caught:
        read(data, **options)
    return caught.value.errors[0]


def assert_is_the_set(found, fractions=None, names=NAMES, values=VALUES):
    np.testing.assert_array_equal(found.values, values)
    assert found.names == names
    assert found.times == (None if fractions is None else pytest.approx(fractions, abs=1e-8))


@pytest.mark.parametrize("times", TIMES)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout, times):
    labels, fractions = TIMES[times]
    found = read(LAYOUTS[layout](labels))
    assert_is_the_set(found, fractions)
    assert "2 channels: power, gas" in " ".join(found.notes)


@pytest.mark.parametrize("times", TIMES)
@pytest.mark.parametrize("layout", TRANSPOSED)
def test_transposed_layouts(layout, times):
    labels, fractions = TIMES[times]
    assert_is_the_set(read(TRANSPOSED[layout](labels), transpose=True), fractions)


@pytest.mark.parametrize("layout", ["side by side", "two headers", "stacked", "long"])
def test_a_declared_header_discards_the_times_but_not_the_channels(layout):
    assert_is_the_set(read(LAYOUTS[layout](UNEVEN), header=True))


@pytest.mark.parametrize("form", ["{0}_t{1}", "{0}_{1}", "t{1}_{0}"])
def test_numbered_shares_with_one_start(form):
    values, names = tables.prices(points=3, starts=[100] * 5), ("S1", "S2", "S3", "S4", "S5")
    for frame in (joined(values, range(3), form, names), long(values, range(3), names, "step")):
        assert_is_the_set(read(frame.to_csv()), None, names, values)
    assert_is_the_set(read(stacked(values, range(3), names, "asset").to_csv()), None, names, values)


def test_a_channel_may_be_called_like_a_summary():
    names = ("average", "spot")
    for frame in (make(VALUES, MONTHS, names) for make in (stacked, long, tables.two_headers)):
        assert_is_the_set(read(frame.to_csv()), None, names)


def test_channels_without_times_or_without_names():
    frame = tables.two_headers(VALUES, range(7))
    assert_is_the_set(read(frame.droplevel(1, axis=1).to_csv(index=False)))
    assert_is_the_set(read(frame.droplevel(0, axis=1).to_csv(index=False)), names=None)
    assert_is_the_set(read(long(VALUES, DAYS).to_csv(header=False)), FRACTIONS, None)
    numbered = tables.two_headers(VALUES, range(7), (0, 1))
    assert_is_the_set(read(numbered.to_csv(index=False)), names=None)


def test_two_tables_beside_each_other():
    left, right = (
        each.to_csv(index_label="path").split()
        for each in tables.frames(VALUES, UNEVEN.date).values()
    )
    assert_is_the_set(
        read("\n".join(map(",,".join, zip(left, right, strict=True)))), FRACTIONS, None
    )


@pytest.mark.parametrize(
    "text",
    [
        joined(VALUES, range(7)).to_csv(index=False, header=False),
        by_time(joined(VALUES, range(7))).to_csv(index=False, header=False),
        joined(VALUES, range(7)).set_axis([f"V{n}" for n in range(1, 15)], axis=1).to_csv(),
        stacked(VALUES, range(7)).to_csv(index=False, header=False),
        stacked(VALUES, range(7), name="scenario").rename({"power": "high", "gas": "low"}).to_csv(),
    ],
    ids=["bare", "in turns", "numbered", "stacked", "scenarios"],
)
def test_what_may_be_channels_is_asked_about_and_both_answers_work(text):
    fault = fault_of(text)
    assert (fault.pointer, re.findall(r"channels=(\d)", fault.detail)) == ("/channels", ["2", "1"])
    np.testing.assert_array_equal(read(text, channels=2).values, VALUES)
    assert read(text, channels=1).values.shape in [(24, 14, 1), (48, 7, 1)]


def test_groups_of_one_price_stay_paths():
    values = tables.prices(48, starts=[85])
    frame = pd.DataFrame(values[:, :, 0], columns=MONTHS)
    for labelled in (
        frame.assign(remarks=["base", "stressed"] * 24),
        frame.assign(remarks=["see note"] + [""] * 47),
        frame.set_axis(
            pd.MultiIndex.from_product([["a", "b"], range(24)], names=["batch", "path"])
        ),
    ):
        assert_is_the_set(read(labelled.to_csv()), None, None, values)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            long(VALUES, MONTHS).drop((3, MONTHS[2])).to_csv(),
            "'3' of column 1 stands nowhere with '2027-03-01' of column 2",
        ),
        (
            long(VALUES, MONTHS).iloc[[*range(168), 8]].to_csv(),
            "'1' of column 1 stands more than once with '2027-02-01'",
        ),
        (
            melted(MONTHS).drop(17).to_csv(index=False),
            "'1' of column 1 stands nowhere with '2027-02-01'",
        ),
        (
            stacked(VALUES, MONTHS).drop(("gas", 5)).to_csv(),
            "'gas' of column 1 stands nowhere with '5' of column 2",
        ),
        (
            joined(VALUES, MONTHS.date).iloc[:, :-1].to_csv(),
            "'gas' of row 1 stands nowhere with 'power_2027-07-01'",
        ),
        (long(VALUES, MONTHS).assign(gas=None).to_csv(), "row 2, column 4"),
        (long(VALUES, MONTHS).assign(weight=0.5).to_csv(), "column 5 is named 'weight'"),
        (long(tables.prices(starts=[1] * 8), MONTHS, list("abcdefgh")).to_csv(), "8 channels"),
        (long(VALUES, MONTHS).to_csv().replace(",35.0\n", ",\n", 1), "row 2, column 4"),
    ],
    ids=lambda each: each[:20] if len(each) < 100 else "",
)
def test_faults_are_named_with_their_place(text, words):
    assert words in fault_of(text).detail


def test_a_wrong_number_of_channels():
    assert "the file has 2" in fault_of(LAYOUTS["long"](MONTHS), channels=3).detail
    assert fault_of(LAYOUTS["long"](MONTHS), channels=8).pointer == "/channels"


def test_sheets_that_are_no_channels():
    power, gas = tables.frames(VALUES, MONTHS).values()
    about = pd.DataFrame({"made by": ["a model"], "seed": [1]})
    found = read(tables.workbook({"about": about, "paths": power}))
    assert_is_the_set(found, None, None, VALUES[:, :, :1])
    assert "sheet 'about'" in found.notes[-1]
    for other, pointer in ((gas[:20], "/sheet"), (power, "/channels")):
        data = tables.workbook({"a": power, "b": other})
        assert fault_of(data).pointer == pointer
        assert_is_the_set(read(data, sheet="a"), None, None, VALUES[:, :, :1])
    assert "'a', 'b'" in fault_of(data, sheet="c").detail


def test_a_sheet_keeps_all_its_columns_and_digits():
    values = np.random.default_rng(0).normal(size=(16, 300))
    values[:, 0] = 0
    found = read(tables.workbook({"paths": pd.DataFrame(values)}))
    np.testing.assert_allclose(found.values[:, :, 0], values, rtol=1e-15)
