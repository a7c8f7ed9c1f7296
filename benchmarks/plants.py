"""The search on real and generated plants, against the MILP of release 0.1.0, and the real ones against today's too.

    git worktree add ../heatplan-0.1.0 f3cf2c8
    python -m benchmarks.plants --shared DIR --release ../heatplan-0.1.0 [PART ...]

Speed is the MILP's summed `solve_seconds` over ours, and the two take turns. Today's MILP stands in for keys and steps
that the release lacks. A gap is to the higher of the two proven bounds, or to the MILP's cost where it ran out of time.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

import heatplan
from benchmarks import methods
from benchmarks.cases import Cases
from benchmarks.measure import machine, percent_above, run_command, show, write_case
from benchmarks.nordic import nordic_case
from benchmarks.release import HERE, Planner
from benchmarks.search import FIRST_VARIANT, KAZARLIS_OPTIMA
from heatplan.problem.build import build_problem
from heatplan.scheduler.genetic.solve import load_kernels, relaxed_cost
from heatplan.scheduler.genetic.workers import Workers
from tests.random_plants import random_case

Case = tuple[heatplan.Plant, pd.DataFrame]

LEAST_SPEEDS = {"billund": 4, "coal-chp": 4, "village": 2, "copenhagen": 4}
DAYS = range(10, 360, 30)  # the tuning saw days 3, 18, 33 and so on, and generated plants below FIRST_VARIANT
MILP_SECONDS, RTS_BEST_KNOWN = 15, 1_189_990


class Bench:
    def __init__(self, shared: Path, release: Path, ours: Planner, theirs: Planner) -> None:
        self.shared, self.release, self.ours, self.theirs = shared, release, ours, theirs

    def case(self, name: str) -> Case:
        folder = self.shared / "cases/plants" / name
        return heatplan.load_plant(folder / "plant.toml"), heatplan.read_series(folder / "series.csv")

    def race(self, label: str, cases: Iterable[Case], milp: Planner, most_gaps: tuple[float, float]) -> np.ndarray:
        """Returns [case, the MILP's seconds or ours]."""
        rows = []
        for plant, series in cases:
            minutes = (series.index[1] - series.index[0]) // pd.Timedelta(minutes=1)
            with tempfile.TemporaryDirectory() as folder:
                job = (*write_case(plant, series, Path(folder)), 0, len(series), minutes)
                found, exact = (
                    self.ours.plan(*job, solver="ga"),
                    milp.plan(*job, solver="milp", time_limit=MILP_SECONDS),
                )
            assert found["solver"] == "ga"
            stopped = exact["solve_seconds"] >= MILP_SECONDS
            least = min(exact["cost"], found["cost"]) if stopped else max(exact["lower_bound"], found["lower_bound"])
            distance = -percent_above(found["lower_bound"], found["cost"])
            rows.append(
                (percent_above(found["cost"], least), distance, stopped, exact["solve_seconds"], found["solve_seconds"])
            )
        gaps, distances, stopped, *seconds = np.array(rows).T
        show(f"{label}: mean gap of {len(rows)}", gaps.mean(), "%", most=most_gaps[0])
        show(f"{label}: worst gap", gaps.max(), "%", most=most_gaps[1])
        show(f"{label}: median distance of our bound", np.median(distances), "%")
        show(f"{label}: our mean time", 1000 * seconds[1].mean(), "ms")
        show(f"{label}: the MILP's, stopped early on {stopped.sum():g}", 1000 * seconds[0].mean(), "ms")
        return np.column_stack(seconds)


def _speed(seconds: np.ndarray) -> float:
    return seconds[:, 0].sum() / seconds[:, 1].sum()


def real(bench: Bench) -> None:
    for whose, milp in (("the release's MILP", bench.theirs), ("today's MILP", bench.ours)):
        speeds = []
        for name, least in LEAST_SPEEDS.items():
            plant, series = bench.case(name)
            days = ((plant, series[24 * day :][:48]) for day in DAYS)
            speeds.append(_speed(bench.race(name, days, milp, (0.01, 0.1))))
            show(f"{name}: speed against {whose}", speeds[-1], "times", least=least)
        target = 10 if milp is bench.theirs else None
        show("geometric mean of the speeds", statistics.geometric_mean(speeds), "times", least=target)


def nordic(bench: Bench) -> None:
    hourly = bench.case("billund")[1]
    quarters = heatplan.read_series(bench.shared / "cases/plants/billund/series_15min.csv", resolution=15)
    for number, (label, count, series, steps, further) in enumerate(
        (
            ("Nordic", 40, hourly, 48, False),
            ("with the further keys", 20, hourly, 48, True),
            ("at 15 minutes", 10, quarters, 192, False),
            ("over a week", 10, hourly, 168, False),
        )
    ):
        drawn = (nordic_case(FIRST_VARIANT + 100 * number + k, series, steps, further) for k in range(count))
        cases = [(heatplan.Plant.model_validate(document), rows) for document, rows in drawn]
        milp = bench.ours if further or series is quarters else bench.theirs
        seconds = bench.race(label, cases, milp, (0.02, 0.2) if number else (0.01, 0.1))
        show(f"{label}: speed", _speed(seconds), "times", least=10)
        show(f"{label}: least speed", (seconds[:, 0] / seconds[:, 1]).min(), "times", least=None if number else 2)


def rts(bench: Bench) -> None:
    folder = bench.shared / "cases/plants/rts"
    job = (folder / "plant.toml", folder / "series.csv", 0, 48)
    runs = [bench.ours.plan(*job, solver="ga", seed=seed) for seed in range(5)]
    for seed, run in enumerate(runs):
        label = f"seed {seed}, in {run['solve_seconds']:.1f} s: above the best known"
        show(label, percent_above(run["cost"], RTS_BEST_KNOWN), "%", most=0.1)
    exact = bench.theirs.plan(*job, solver="milp", time_limit=max(run["solve_seconds"] for run in runs))
    above = percent_above(exact["cost"], RTS_BEST_KNOWN) if exact else np.inf
    show(
        "the MILP in the time of our slowest",
        above,
        "%",
        least=percent_above(max(run["cost"] for run in runs), RTS_BEST_KNOWN),
    )


def hemmed_in(bench: Bench, count: int = 1000) -> None:
    """Random plants with a reserve rule, ramps and no dumping. The MILP is asked only where our own bound is far."""
    gaps, seconds, handed_over, seed = [], 0.0, 0, 100_000
    while len(gaps) < count:
        plant, series = random_case(seed := seed + 1)
        if plant.reserve_share is None or not any(unit.ramp_up_mw_h or unit.ramp_down_mw_h for unit in plant.units):
            continue
        try:
            found = heatplan.schedule(plant := plant.model_copy(update={"dump_max_mw": 0.0}), series)
        except heatplan.NoScheduleError:
            continue
        gap = found.gap if found.gap < 1e-3 else heatplan.schedule(plant, series, check=True).gap
        gaps.append(100 * gap)
        seconds, handed_over = seconds + found.solve_seconds, handed_over + (found.solver == "milp")
    show(f"mean proven gap of {count}", statistics.mean(gaps), "%")
    show("worst", max(gaps), "%", most=0.5)
    show(f"mean time, with {handed_over} handed to the MILP", 1000 * seconds / count, "ms")


def year(bench: Bench) -> None:
    files = [(bench.shared / "cases" / name).resolve() for name in ("oslo.toml", "oslo_2016.csv")]
    found = []
    for checkout in (HERE, bench.release) * 2:  # the first two load the caches
        with tempfile.TemporaryDirectory() as out:
            hours, began = ("--hours", 48) * (len(found) < 2), time.perf_counter()
            run_command("simulate", *files, "--step", 24, *hours, "--out", out, checkout=checkout)
            found.append((time.perf_counter() - began, pd.read_json(Path(out, "summary.json"), typ="series")["cost"]))
    (ours_s, ours), (theirs_s, theirs) = found[2:]
    show(f"Oslo's year costs {ours:,.0f} NOK, above the release's", percent_above(ours, theirs), "%", most=0.01)
    show(f"speed of the whole process, {ours_s:.1f} s", theirs_s / ours_s, "times", least=2)


def long_plans(bench: Bench) -> None:
    billund, village = bench.case("billund"), bench.case("village")
    half_year = billund[0], billund[1]["2025-06-30T22:00Z":"2025-12-31T22:00Z"]
    for label, case, bound in (("Billund's half-year", half_year, 12_310_405), ("the village's year", village, 88_156)):
        found = heatplan.schedule(*case)
        show(f"{label}: above {bound:,}", percent_above(found.cost, bound), "%", most=0.2)
        show(f"{label}: proven gap", 100 * found.gap, "%")
        show(f"{label}: time", found.solve_seconds, "s", most=120)
    show(
        "the half-year by the MILP, with a limit of 40 s",
        heatplan.schedule(*half_year, solver="milp", time_limit=40).solve_seconds,
        "s",
        most=49,
    )
    load_kernels(problem := build_problem(*half_year))
    began = time.perf_counter()
    relaxed_cost(problem, Workers())
    show("its relaxation", time.perf_counter() - began, "s", most=2)


def operators(bench: Bench) -> None:
    """Plain generations with one part taken out at a time, each for the same time."""
    cases, hourly = Cases(bench.shared), bench.case("billund")[1]
    weeks = [nordic_case(FIRST_VARIANT + 500 + k, hourly, 168, True) for k in range(8)]
    groups = {
        "Kazarlis, 40 units": ([build_problem(*cases.kazarlis(40))] * 8, 0.5),
        "Nordic weeks": (
            [build_problem(heatplan.Plant.model_validate(document), rows) for document, rows in weeks],
            0.5,
        ),
    }
    kinds = {
        "local search alone": {},
        "a population without crossover": {"population": 4, "crossover_rate": 0},
        "crossover, with parents at random": {"population": 4, "tournament": 1},
        "crossover and selection": {"population": 4, "tournament": 2},
    }
    for label, (problems, seconds) in groups.items():
        load_kernels(problems[0])
        costs = np.array(
            [
                [methods.generations(each, seed, seconds, **kind).cost for kind in kinds.values()]
                for seed, each in enumerate(problems)
            ]
        )
        known = [KAZARLIS_OPTIMA[40] if len(each.units) == 40 else methods.genetic(each, 0).cost for each in problems]
        best = np.minimum(costs.min(axis=1), known)[:, None]
        for kind, gaps in zip(kinds, (100 * (costs - best) / np.abs(best)).T, strict=True):
            show(f"{label}: {kind}", gaps.mean(), "%")


PARTS = {part.__name__: part for part in (real, nordic, rts, hemmed_in, year, long_plans, operators)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default: all")
    parser.add_argument("--shared", type=Path, required=True, help="the folder with cases/ and data/")
    parser.add_argument("--release", type=Path, required=True, help="a checkout of the release")
    arguments = parser.parse_args()
    print(machine())
    with Planner() as ours, Planner(arguments.release) as theirs:
        bench, folder = (
            Bench(arguments.shared, arguments.release, ours, theirs),
            arguments.shared / "cases/plants/village",
        )
        for side, solver in ((ours, "ga"), (ours, "milp"), (theirs, "milp")):  # loads the solvers
            side.plan(folder / "plant.toml", folder / "series.csv", 0, 24, solver=solver)
        for name in arguments.parts or PARTS:
            print(name)
            PARTS[name](bench)


if __name__ == "__main__":
    main()
