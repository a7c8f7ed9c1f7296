"""Gap against time, for benchmarks/compare.py."""

from itertools import cycle
from pathlib import Path
from typing import NamedTuple

# A logarithmic axis has no zero, so smaller gaps are drawn here.
FLOOR_PERCENT = 1e-4
# Okabe and Ito's colours, which colour-blind readers can tell apart.
STYLES = (
    ("#777777", "s"),
    ("#CC79A7", "D"),
    ("#56B4E9", "v"),
    ("#009E73", "^"),
    ("#0072B2", "o"),
    ("#D55E00", "o"),
    ("#E69F00", "P"),
)


class Point(NamedTuple):
    method: str
    setting: float | None  # an effort, or a relative gap
    seconds: float
    gap_percent: float


def draw(panels: dict[str, list[Point]], file: Path) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    methods = dict.fromkeys(point.method for points in panels.values() for point in points)
    styles, lines = dict(zip(methods, cycle(STYLES))), {}
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "heatplan", "font.size": 9}):
        figure = Figure(figsize=(8.5, 4), layout="constrained")
        [row] = figure.subplots(1, len(panels), sharex=True, sharey=True, squeeze=False)
        for axes, (title, points) in zip(row, panels.items(), strict=True):
            for method, (colour, marker) in styles.items():
                own = sorted(point for point in points if point.method == method)
                places = [(point.seconds, max(point.gap_percent, FLOOR_PERCENT)) for point in own]
                if len(own) == 1:  # hollow and large, so that it shows beside a curve's point
                    [lines[method]] = axes.loglog(*places[0], c=colour, marker=marker, ls="", ms=9, mfc="none", mew=1.3)
                elif own:
                    [lines[method]] = axes.loglog(*zip(*places, strict=True), c=colour, marker=marker, ms=4)
                    ends = sorted((0, -1), key=places.__getitem__)  # the faster is labelled above
                    for end, offset in zip(ends, ((0, 7), (0, -13)), strict=True):
                        style = {"textcoords": "offset points", "c": colour, "size": 8, "ha": "center"}
                        axes.annotate(f"{own[end].setting:g}", places[end], offset, **style)
            axes.set(title=title, xlabel="mean time, s")
            axes.margins(0.1)
            axes.minorticks_off()
            axes.grid(color="#e6e6e6")
            axes.spines[["top", "right"]].set_visible(False)
            axes.xaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_major_formatter(lambda y, _: f"{'≤ ' * bool(y < 2 * FLOOR_PERCENT)}{y:g}")
        row[0].set_ylabel("mean gap, %")
        row[0].set_ylim(bottom=FLOOR_PERCENT / 3)
        note = "The curves' ends show the GA's effort, and the relative gap at which HiGHS stops"
        figure.legend(lines.values(), lines, loc="outside lower center", ncols=4, frameon=False, title=note)
        figure.savefig(file, metadata={"Date": None})
