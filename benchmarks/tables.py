"""Tables 2 and 3 of the paper, beside ours: `python -m benchmarks.tables` (about 15 minutes).

Writes docs/validation/paper.md.
"""

import sys

import roughstop
from benchmarks.report import hardware, table, write_page
from references import cases, published

FBM_ALLOWANCE, ELECTRICITY_ALLOWANCE = 0.002, 0.02
_DEFAULT = "deep N = 3, with memory"


def cell(request, paper, allowance, digits, errors):
    """Ours at `standard`, or at `high` where that falls short, and the paper's in brackets."""
    request = request | {"settings": {"memory": "none"}}
    for accuracy in ("standard", "high"):
        mark = "†" * (accuracy == "high")
        price = (
            roughstop.price(request | {"accuracy": accuracy, "upper_bound": False}).prices[0].price
        )
        if price.value >= paper - allowance:
            break
    else:
        mark += " **short**"
    errors.append(price.stderr)
    print(request, price, mark, file=sys.stderr)
    return f"{price.value:.{digits}f}{mark} ({paper:.3f})"


def default(request, digits):
    return f"{roughstop.price(request | {'upper_bound': False}).prices[0].price.value:.{digits}f}"


def weak(request, digits):
    request = request | {"policy": "expected_signature", "upper_bound": False}
    price = roughstop.price(request).prices[0].price
    return f"{price.value:.{digits}f} ± {price.stderr:.{digits}f}"


def main():
    fbm_errors, electricity_errors = [], []
    fbm_rows = [
        [
            hurst,
            *(
                cell(cases.fbm(hurst, policy=policy, N=N), paper, FBM_ALLOWANCE, 4, fbm_errors)
                for (policy, N), paper in row.items()
            ),
            default(cases.fbm(hurst), 4),
            weak(cases.fbm(hurst), 3),
        ]
        for hurst, row in published.FBM.items()
    ]
    electricity_rows = [
        [
            strike,
            *(
                cell(
                    cases.electricity([strike], N=N),
                    paper,
                    ELECTRICITY_ALLOWANCE,
                    3,
                    electricity_errors,
                )
                for N, paper in enumerate(row, 1)
            ),
            default(cases.electricity([strike]), 3),
            weak(cases.electricity([strike]), 2),
        ]
        for strike, row in published.ELECTRICITY.items()
    ]
    columns = [f"{policy} N = {N}" for policy, N in published.FBM_COLUMNS]
    write_page(
        "paper.md",
        [
            "# The paper's tables",
            f"Written by `python -m benchmarks.tables` on {hardware()}. Each cell holds "
            "roughstop's price with seed 0, and the paper's in brackets. The accuracy is "
            f"`standard`; † marks a cell that needed `high` to come within {FBM_ALLOWANCE} (Table "
            f"2) or {ELECTRICITY_ALLOWANCE} (Table 3) of the paper. The paper gives no figures for "
            "`expected_signature`, which runs at its default N. The cells that it does give have "
            '`"memory": "none"`, its own policy; the column with memory is the default.',
            "## Table 2: fractional Brownian motion, 100 dates",
            table(["H", *columns, _DEFAULT, "expected_signature"], fbm_rows),
            f"The largest standard error of a `deep` or `linear` cell is {max(fbm_errors):.4f}.",
            "## Table 3: the rough electricity put, `damped`, 100 dates",
            table(
                ["strike", *(f"deep N = {N}" for N in range(1, 5)), _DEFAULT, "expected_signature"],
                electricity_rows,
            ),
            f"The largest standard error of a `deep` cell is {max(electricity_errors):.3f}.",
        ],
    )


if __name__ == "__main__":
    main()
