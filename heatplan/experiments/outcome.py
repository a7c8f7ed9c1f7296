"""What every kind of study is given, and what it hands back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from heatplan.experiments.parallel import Job, Outcome, run_jobs
from heatplan.experiments.progress import Notify


@dataclass(frozen=True)
class Workplace:
    """Where a study runs. It has no bearing on the results."""

    out: Path
    jobs: int = 1
    cluster: str | None = None
    notify: Notify | None = None

    def map(self, work: Callable[[Job], Outcome], jobs: Sequence[Job]) -> list[Outcome]:
        """Side by side, and in the order of `jobs`."""
        done = dict(run_jobs(work, jobs, self.jobs, self.cluster, self.notify))
        return [done[index] for index in range(len(jobs))]

    def tell(self, line: str) -> None:
        if self.notify:
            self.notify(line)


@dataclass(frozen=True)
class StudyResult:
    """`summary` is summary.json, and `tables` holds each CSV file under its name, such as `tables["cases"]`."""

    summary: dict[str, Any] = field(repr=False)
    tables: dict[str, pd.DataFrame] = field(repr=False)
    _files: dict[str, str] = field(default_factory=dict, repr=False)  # others to write, by name
    _detail: Any = field(default=None, repr=False)  # what only the report needs
    _inputs: tuple[Path, ...] = field(default=(), repr=False)

    @property
    def finished(self) -> bool:
        return not self.summary.get("failures")


def failure_text(failure: dict[str, Any]) -> str:
    seed = f", seed {failure['seed']}" if "seed" in failure else ""
    return f"{failure['case']}{seed}: {failure['cause']}"
