"""Hourly costs and speed against an earlier release, with the same solver on both sides.

git worktree add ../heatplan-0.1.0 f3cf2c8
python -m benchmarks.against_release --shared DIR --release ../heatplan-0.1.0
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.measure import machine, percent_above, show
from benchmarks.release import Planner

PLANTS = ("billund", "coal-chp", "copenhagen", "village")


def compare(ours: Planner, theirs: Planner, label: str, jobs: list[tuple], **options: object) -> None:
    for side in (ours, theirs):  # loads the solver
        side.plan(*jobs[0], **options)
    pairs = [(ours.plan(*job, **options), theirs.plan(*job, **options)) for job in jobs]
    above = np.array([percent_above(new["cost"], old["cost"]) for new, old in pairs])
    new_seconds, old_seconds = (sum(pair[side]["solve_seconds"] for pair in pairs) for side in (0, 1))
    show(f"{label}: mean cost above the release's", above.mean(), "%")
    show(f"{label}: worst", above.max(), "%")
    show(f"{label}: speed", old_seconds / new_seconds, "times")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--shared", type=Path, required=True, help="the folder with cases/ and data/")
    parser.add_argument("--release", type=Path, required=True, help="a checkout of the release")
    arguments = parser.parse_args()
    cases = arguments.shared / "cases"
    print(machine())
    with Planner() as ours, Planner(arguments.release) as theirs:
        days = [(cases / "oslo.toml", cases / "oslo_2016.csv", 24 * day, 24) for day in range(366)]
        compare(ours, theirs, "Oslo, 366 days, search", days, solver="ga")
        for units in (10, 40, 100):
            folder = cases / f"kazarlis/{units}"
            compare(ours, theirs, f"Kazarlis {units}, search", [(folder / "plant.toml", folder / "series.csv", 0, 24)])
        for name in PLANTS:
            folder = cases / "plants" / name
            windows = [(folder / "plant.toml", folder / "series.csv", 24 * day, 48) for day in range(5, 360, 30)]
            compare(ours, theirs, f"{name}, MILP", windows, solver="milp")


if __name__ == "__main__":
    main()
