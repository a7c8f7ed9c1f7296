"""Times the mixed-tank study as a whole command, on the synthetic series of examples/mixed-tank-month.

python -m benchmarks.mixed_tank [NAME ...]
"""

import sys
from pathlib import Path

from benchmarks.studies import time_study

EXAMPLE = Path(__file__).parents[1] / "examples/mixed-tank-month/study.toml"
OPERATE = {"sizing": None, "economics": None, "tank": {"volume_m3": 5000}}
YEAR = {"synthetic": {"start": "2019-01-01", "hours": 8760, "mean_load_mw": 11}}
STUDIES = {
    "month": OPERATE,
    "month-squares": OPERATE | {"objective": "squares"},
    "month-sizing": {},
    "year": OPERATE | YEAR,
    "year-sizing": YEAR,
}


def main():
    print("study          seconds  largest process so far, MB       m3  peak MWh    linear  fixed rates")
    for name in sys.argv[1:] or STUDIES:
        seconds, memory_mb, summary = time_study(EXAMPLE, STUDIES[name])
        figures = (
            summary["volume_m3"],
            summary["peak_mwh"],
            summary["linear"]["peak_mwh"],
            summary["fixed_rate_peak_mwh"],
        )
        print(
            f"{name:14} {seconds:7.1f} {memory_mb:26.0f}",
            *(f"{x:9.2f}" for x in figures),
            f"{summary['baseline_peak_mwh']:9.2f} without",
            flush=True,
        )


if __name__ == "__main__":
    main()
