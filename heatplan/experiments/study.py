"""Runs a study: every case with every seed, side by side, keeping each finished run."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from heatplan.data.output import check_writable
from heatplan.data.study import MOST_RUNS, Study
from heatplan.data.study_file import load_study
from heatplan.dispatch.problem import build_problem
from heatplan.errors import InputError
from heatplan.experiments import runs, tank
from heatplan.experiments.cases import Case, make_case, variations
from heatplan.experiments.noise import Noise, pooled
from heatplan.experiments.parallel import run_jobs
from heatplan.experiments.progress import Notify, Progress
from heatplan.experiments.runs import Options, Run, Totals
from heatplan.experiments.simulation import select_period
from heatplan.scheduler.settings import Settings
from heatplan.scheduler.solve import prepare

RUNS_FOLDER = "runs"
TOTALS = ("cost", "unserved_mwh", "dumped_mwh", "starts", "co2_t")


@dataclass(frozen=True)
class StudyResult:
    """`runs` and `cases` have the columns of runs.csv and cases.csv, and `summary` is summary.json."""

    runs: pd.DataFrame = field(repr=False)
    cases: pd.DataFrame = field(repr=False)
    summary: dict[str, Any] = field(repr=False)

    @property
    def finished(self) -> bool:
        return not self.summary["failures"]


def run_study(
    path: str | Path, out: str | Path, *, jobs: int = 1, cluster: str | None = None, notify: Notify | None = None
) -> StudyResult:
    """Run the study file at `path`. Finished runs are kept in `out`, and used again while their inputs are the same."""
    loaded = load_study(path)
    study, plant, folder = loaded.study, loaded.plant, Path(out, RUNS_FOLDER)
    settings = Settings(study.solver, gap=study.gap, effort=study.effort, jobs=jobs)
    check_writable(folder)
    try:
        period = select_period(loaded.series, study.start, study.hours, plant.timezone)
        if study.kind == "tank":
            cases = tank.cases_of(study, plant, loaded.document, period)
        else:
            cases = [make_case(name, changes, loaded.document, period) for name, changes in variations(study)]
        planned = _plan_runs(study, cases)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

    outcomes: dict[str, Totals | str] = {run.key: found for _, run in planned if (found := runs.kept(folder, run))}
    todo = {run.key: (case.name, run) for case, run in planned if run.key not in outcomes}
    names, waiting = [name for name, _ in todo.values()], [run for _, run in todo.values()]
    reused = len(outcomes)
    if notify:
        for line in loaded.series.attrs.get("notes", ()):
            notify(f"Note: {study.series}: {line}")
        notify(f"{len(waiting)} runs to do" + (f"; {reused} finished earlier and are kept" if reused else ""))
    if waiting and cluster is None:
        prepare(build_problem(waiting[0].plant, waiting[0].series), settings, notify)  # compile once, not in each
    progress = Progress(notify, len(waiting), "runs", every_s=0)
    for place, outcome in run_jobs(runs.perform, waiting, jobs, cluster, notify) if waiting else ():
        outcomes[waiting[place].key] = outcome
        if isinstance(outcome, Totals):
            runs.keep(folder, outcome)
        progress.advance(names[place])
    return _result(study, cases, [(case, run, outcomes[run.key]) for case, run in planned], reused, loaded.synthetic)


def _plan_runs(study: Study, cases: list[Case]) -> list[tuple[Case, Run]]:
    names = [case.name for case in cases]
    if twins := [name for place, name in enumerate(names) if name in names[:place]]:
        raise InputError(f"two cases are both {twins[0]!r}")
    options = Options(study.step, study.lookahead, study.solver, study.gap, study.effort, 0)
    # One seed tells nothing of search noise, so a few cases get a second.
    repeated = {0, len(cases) // 2, len(cases) - 1} if len(study.seeds) == 1 and len(cases) > 1 else set()
    planned = [
        (case, Run(case.plant, case.series, replace(options, seed=seed)))
        for place, case in enumerate(cases)
        for seed in (*study.seeds, *[study.seeds[0] + 1] * (place in repeated))
    ]
    if len(planned) > MOST_RUNS:
        raise InputError(f"the study has {len(planned):,} runs, and at most {MOST_RUNS:,} are allowed")
    return planned


def _result(
    study: Study, cases: list[Case], done: list[tuple[Case, Run, Totals | str]], reused: int, synthetic: bool
) -> StudyResult:
    table = pd.DataFrame([_run_row(*each) for each in done])
    by_case = table.groupby("case", sort=False)
    noise = pooled(costs.dropna().tolist() for _, costs in by_case["cost"])
    first = cases[0]
    rows = [_case_row(case, by_case.get_group(case.name), by_case.get_group(first.name), noise) for case in cases]
    warnings = ["load, weather and prices are synthetic, so this decides nothing about a real plant"] * synthetic
    warnings += [
        f"{row['case']}: {row['unserved_mwh']:,.3f} MWh of heat is unserved, and its price is part of the cost"
        for row in rows
        if (row["unserved_mwh"] or 0) > 5e-4
    ]
    warnings += [f"{case.name}: {line}" for case, _, out in done if isinstance(out, Totals) for line in out.warnings]
    summary = {
        "kind": study.kind,
        "name": study.name,
        "currency": first.plant.currency,
        "hours": len(first.series),
        "runs": len(done),
        "reused_runs": reused,
        "failures": [{"case": c.name, "seed": r.options.seed, "cause": o} for c, r, o in done if isinstance(o, str)],
        "search_noise": noise and noise.deviation,
    }
    if study.kind == "tank":
        summary |= tank.decide(study, cases, rows, noise, warnings)
    summary |= {"cases": rows, "warnings": list(dict.fromkeys(warnings))}
    return StudyResult(table, pd.DataFrame(rows), summary)


def _shown(case: Case) -> dict[str, Any]:
    return {key: value if isinstance(value, int | float | str) else str(value) for key, value in case.values.items()}


def _run_row(case: Case, run: Run, outcome: Totals | str) -> dict[str, Any]:
    row = {"case": case.name, **_shown(case), "seed": run.options.seed}
    if isinstance(outcome, str):
        return {**row, "status": "failed", **dict.fromkeys(TOTALS, np.nan), "cause": outcome}
    return {
        **row,
        "status": "finished",
        **{name: np.nan if (value := getattr(outcome, name)) is None else value for name in TOTALS},
        **{f"{kind}_cost": cost for kind, cost in outcome.cost_by_kind.items()},
        **{f"{name}.cycles": cycles for name, cycles in outcome.storage_cycles.items()},
    }


def _case_row(case: Case, own: pd.DataFrame, base: pd.DataFrame, noise: Noise | None) -> dict[str, Any]:
    """Means over the seeds, and the saving against the first case. A case with a failed run has no totals."""
    finished, comparable = (bool(rows["cost"].notna().all()) for rows in (own, base))
    cycles = [name for name in own if name.endswith(".cycles")]
    means = {name: own[name].mean() if finished else np.nan for name in (*TOTALS, *cycles)}
    saving = float(base["cost"].mean() - means["cost"]) if finished and comparable else None
    margin = None if noise is None or saving is None or own.equals(base) else noise.margin(len(own), len(base))
    return {
        "case": case.name,
        **_shown(case),
        "runs": len(own),
        **{name: None if np.isnan(mean) else float(mean) for name, mean in means.items()},
        "saving": saving,
        "saving_margin": margin,
        "told_apart": None if margin is None or saving is None else abs(saving) > margin + 0.005,
    }
