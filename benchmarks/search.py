"""The genetic algorithm's gap and speed against HiGHS.

    python -m benchmarks.search --shared DIR [--every N] [PART ...]

Speed is the summed run time of HiGHS on benchmarks/baseline.py over the summed `solve_seconds`, each case in its
own `heatplan schedule --jobs 1` process. The two take turns, so that a noisy machine slows both.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

import heatplan
from benchmarks.baseline import run_baseline
from benchmarks.cases import COUPLINGS, Cases
from benchmarks.measure import COMMAND, machine, percent_above, schedule_apart, show
from heatplan.problem.build import build_problem

Case = tuple[heatplan.Plant, pd.DataFrame]

KAZARLIS_OPTIMA = {10: 563_937.69, 20: 1_123_297.43, 40: 2_242_575.50, 60: 3_359_955.01, 100: 5_597_770.34}
# The defaults were tuned on variants below this seed, and on every third Oslo day from 2 January.
FIRST_VARIANT = 1000
HIGHS_SECONDS = 30


def race(cases: Iterable[tuple[Case, float | None]]) -> tuple[np.ndarray, float]:
    """Each case's gap in percent, and the speed ratio. Without a known optimum, the gap is to a proven bound."""
    gaps, ours, theirs = [], 0.0, 0.0
    for case, optimum in cases:
        summary = schedule_apart(*case)
        baseline = run_baseline(build_problem(*case), time_limit=HIGHS_SECONDS)
        if optimum is None:
            optimum = heatplan.schedule(*case, check=True, gap=1e-5, time_limit=HIGHS_SECONDS).lower_bound
            optimum = max(optimum, baseline.lower_bound)
        gaps.append(percent_above(summary["cost"], optimum))
        ours, theirs = ours + summary["solve_seconds"], theirs + baseline.seconds
    show(f"mean time of {len(gaps)} cases, ours", 1000 * ours / len(gaps), "ms")
    show("mean time, HiGHS", 1000 * theirs / len(gaps), "ms")
    return np.array(gaps), theirs / ours


def oslo(cases: Cases, every: int) -> None:
    days = range(0, 366, every)
    gaps, speed = race((cases.oslo(day), cases.optima[day]) for day in days)
    show("mean gap", gaps.mean(), "%", most=0.005)
    show("mean gap, on the days not used for tuning", gaps[np.array(days) % 3 != 1].mean(), "%")
    show("worst gap", gaps.max(), "%", most=0.1)
    show("speed", speed, "times", least=30)


def quarters(cases: Cases, every: int) -> None:
    """The best known cost is the least of HiGHS's, ours, and that of a search with ten times the effort."""
    gaps, ours, theirs, stopped = [], 0.0, 0.0, 0
    for day in range(5, 150, 12 * every):  # the tuning saw days 0, 12, 24 and so on
        case = cases.oslo_quarters(day)
        summary, baseline = schedule_apart(*case), run_baseline(build_problem(*case), time_limit=2 * HIGHS_SECONDS)
        best = min(summary["cost"], baseline.cost, heatplan.schedule(*case, effort=10, seed=1).cost)
        gaps.append(percent_above(summary["cost"], best))
        ours, theirs = ours + summary["solve_seconds"], theirs + baseline.seconds
        stopped += baseline.seconds >= 2 * HIGHS_SECONDS
    show(f"mean time of {len(gaps)} days, ours", 1000 * ours / len(gaps), "ms")
    show(f"mean time, HiGHS, stopped early on {stopped}", 1000 * theirs / len(gaps), "ms")
    show("mean gap to the best known cost", statistics.mean(gaps), "%", most=0.01)
    show("worst gap", max(gaps), "%")
    show("speed", theirs / ours, "times", least=40)


def milp(cases: Cases, every: int) -> None:
    days = range(0, 366, max(every, 14))
    summaries = [schedule_apart(*cases.oslo(day), "--solver", "milp") for day in days]
    gaps = [abs(percent_above(s["cost"], cases.optima[day])) for s, day in zip(summaries, days, strict=True)]
    show(f"worst difference from the optima on {len(days)} days", max(gaps), "%", most=0.01)
    highs_seconds = sum(run_baseline(build_problem(*cases.oslo(day))).seconds for day in days)
    show("speed of our model over the baseline's", highs_seconds / sum(s["solve_seconds"] for s in summaries), "times")


def variants(cases: Cases, every: int) -> None:
    gaps, speed = race((cases.variant(FIRST_VARIANT + k), None) for k in range(0, 40, every))
    show("mean gap", gaps.mean(), "%", most=0.02)
    show("worst gap", gaps.max(), "%", most=0.2)
    show("speed", speed, "times", least=20)


def coupled(cases: Cases, every: int) -> None:
    for coupling in COUPLINGS:
        gaps, speed = race((cases.variant(2 * FIRST_VARIANT + k, coupling), None) for k in range(0, 6, every))
        show(f"{coupling}: mean gap", gaps.mean(), "%", most=0.1)
        show(f"{coupling}: worst gap", gaps.max(), "%")
        show(f"{coupling}: speed", speed, "times")


def kazarlis(cases: Cases, every: int) -> None:
    for units, optimum in KAZARLIS_OPTIMA.items():
        runs = [schedule_apart(*cases.kazarlis(units), "--seed", seed) for seed in range(0, 10, every)]
        costs, seconds = [run["cost"] for run in runs], [run["solve_seconds"] for run in runs]
        # The published optima are rounded to cents.
        show(f"{units} units: worst gap", percent_above(max(costs), optimum), "%", most=0.05 if units > 10 else 1e-5)
        show(f"{units} units: mean time", statistics.mean(seconds), "s")
        problem = build_problem(*cases.kazarlis(units))
        baseline = run_baseline(problem, time_limit=HIGHS_SECONDS, stop_at_cost=max(costs) + 0.01)
        label = f"{units} units: HiGHS to our worst cost, over our slowest run"
        show(label, baseline.seconds / max(seconds), "times", least=1 if units > 10 else None)


def week(cases: Cases, every: int) -> None:
    gaps, week_seconds, day_seconds = [], 0.0, 0.0
    for first in range(3, 359, 56 * every):
        case = cases.oslo(first, 168)
        summary = schedule_apart(*case)
        others = (
            heatplan.schedule(*case, solver="milp", time_limit=HIGHS_SECONDS / 2),
            heatplan.schedule(*case, effort=10, seed=1),
        )
        gaps.append(percent_above(summary["cost"], min(summary["cost"], *(other.cost for other in others))))
        week_seconds += summary["solve_seconds"]
        day_seconds += sum(schedule_apart(*cases.oslo(first + day))["solve_seconds"] for day in range(7)) / 7
    show(f"worst gap of {len(gaps)} weeks to the best known cost", max(gaps), "%", most=0.05)
    show("time of a week over that of one of its days", week_seconds / day_seconds, "times", most=15)


def tenfold(cases: Cases, every: int) -> None:
    days = range(5, 366, 75 * every)
    pairs = [(schedule_apart(*cases.oslo(day)), schedule_apart(*cases.tenfold(day))) for day in days]
    small, large = (sum(pair[side]["solve_seconds"] for pair in pairs) for side in (0, 1))
    show(f"time of 430 units over that of 43, on {len(days)} days", large / small, "times", most=30)
    show("peak memory with 430 units", max(pair[1]["peak_mb"] for pair in pairs), "MB", most=500)
    checks = [heatplan.schedule(*cases.tenfold(day), check=True, time_limit=HIGHS_SECONDS / 3) for day in days]
    show("worst proven gap with 430 units", 100 * max(check.gap for check in checks), "%")


def start_up(cases: Cases, every: int) -> None:
    def seconds(*command: object) -> float:
        began = time.perf_counter()
        subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - began

    files = cases.shared / "cases/oslo.toml", cases.shared / "cases/oslo_2016.csv"
    with tempfile.TemporaryDirectory() as out:
        pairs = [
            (
                seconds(*COMMAND, "schedule", *files, "--start", "2016-12-05", "--out", out),
                seconds(sys.executable, "-c", "import numpy, pandas, numba"),
            )
            for _ in range(15)
        ]
    ours, imports = (statistics.median(side) for side in zip(*pairs, strict=True))
    show("the whole process, report included", ours, "s")
    show("over importing numpy, pandas and numba", ours / imports, "times", most=2)


PARTS = {part.__name__: part for part in (oslo, quarters, milp, variants, coupled, kazarlis, week, tenfold, start_up)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default: all")
    parser.add_argument("--shared", type=Path, required=True, help="the folder with cases/ and data/")
    parser.add_argument("--every", type=int, default=1, help="take only every N-th day, variant or seed")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    cases = Cases(arguments.shared)
    print(machine())
    schedule_apart(*cases.oslo(0))  # compiles the kernels if need be
    for name in arguments.parts or PARTS:
        print(name)
        PARTS[name](cases, arguments.every)


if __name__ == "__main__":
    main()
