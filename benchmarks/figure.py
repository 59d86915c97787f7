"""Figure 1 of the paper, with upper bounds: `python -m benchmarks.figure` (about 5 minutes).

Writes docs/images/figure1.png.
"""

from matplotlib.figure import Figure

import roughstop
from benchmarks.report import DOCS
from references import cases, published


def main():
    figure = Figure(figsize=(7, 4.2), dpi=130, layout="constrained")
    axes = figure.subplots()
    papers = {100: {H: row["deep", 3] for H, row in published.FBM.items()}}
    papers[1000] = published.FBM_1000_DATES
    for (dates, paper), colour in zip(papers.items(), ("tab:blue", "tab:orange"), strict=True):
        rows = []
        for hurst in cases.HURSTS:
            rows.append(roughstop.price(cases.fbm(hurst, exercise_dates=dates)).prices[0])
            print(
                f"{dates} dates, H = {hurst}: {rows[-1].price}, upper {rows[-1].upper}", flush=True
            )
        lower, upper = ([getattr(row, name).value for row in rows] for name in ("price", "upper"))
        axes.plot(
            cases.HURSTS,
            lower,
            ".-",
            color=colour,
            label=f"{dates:,} dates: deep, N = 3, with memory",
        )
        axes.plot(cases.HURSTS, upper, ":", color=colour, label="upper bound")
        axes.plot(
            *zip(*paper.items(), strict=True),
            "o",
            color=colour,
            fillstyle="none",
            label="the paper",
        )
    axes.set(xlabel="Hurst exponent H", ylabel="value of stopping fractional Brownian motion")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(DOCS / "images" / "figure1.png")


if __name__ == "__main__":
    main()
