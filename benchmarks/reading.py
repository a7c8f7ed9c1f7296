"""Reading ten years of synthetic quarter hours, against pandas, and how time and memory grow.

python -m benchmarks.reading
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import pandas as pd

import heatplan
from benchmarks.measure import machine, show
from heatplan.data.synthetic import synthetic_series

ZONE = "Europe/Oslo"


def write(folder: Path, years: int) -> tuple[Path, Path]:
    """A clean file, and the same as a Nordic spreadsheet saves it."""
    hours = synthetic_series("2005-01-01", years * 8766)
    quarters = hours.reindex(pd.date_range(hours.index[0], periods=4 * len(hours), freq="15min", name="time")).ffill()
    clean, local = folder / f"clean{years}.csv", folder / f"local{years}.csv"
    quarters.to_csv(clean, date_format="%Y-%m-%dT%H:%M:%SZ")
    quarters.tz_convert(ZONE).to_csv(local, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
    return clean, local


def seconds(*readers: Callable[[], object]) -> list[float]:
    """The best of five for each, taking turns."""
    best = [float("inf")] * len(readers)
    for _ in range(5):
        for place, read in enumerate(readers):
            began = time.perf_counter()
            read()
            best[place] = min(best[place], time.perf_counter() - began)
    return best


def peak_mb(path: Path) -> float:
    tracemalloc.start()
    heatplan.read_series(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        (clean, local), (twice, _) = (write(Path(folder), years) for years in (10, 20))
        theirs, ours, messy, double = seconds(
            lambda: pd.read_csv(clean, parse_dates=["time"]),
            lambda: heatplan.read_series(clean),
            lambda: heatplan.read_series(local, timezone=ZONE),
            lambda: heatplan.read_series(twice),
        )
        show("pandas.read_csv with date parsing", theirs, "s")
        show("the clean file, over pandas", ours / theirs, "times", most=5)
        show("local times and decimal commas, over pandas", messy / theirs, "times", most=5)
        show("time of twenty years over ten's", double / ours, "times")
        ten_mb = peak_mb(clean)
        show("peak memory for ten years", ten_mb, "MB")
        show("memory of twenty years over ten's", peak_mb(twice) / ten_mb, "times")


if __name__ == "__main__":
    main()
