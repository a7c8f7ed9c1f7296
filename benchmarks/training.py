"""How long `auto` trains, against release 0.1.0 and against one thread, while another program has a core.

git worktree add ../heatplan-0.1.0 f3cf2c8
python -m benchmarks.training --shared DIR --release ../heatplan-0.1.0
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from benchmarks.measure import machine, show
from benchmarks.release import HERE

SCRIPT = """
import sys, time, heatplan, sklearn.ensemble
series, began = heatplan.read_series(sys.argv[1]), time.perf_counter()
heatplan.train(series, timezone="Europe/Helsinki", country="FI", until="2024-01-01")
print(time.perf_counter() - began)
"""
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")


def seconds(checkout: Path, series: Path, one_thread: bool = False) -> float:
    environment = {name: value for name, value in os.environ.items() if name not in THREADS}
    environment |= dict.fromkeys(THREADS, "1") if one_thread else {}
    command = [sys.executable, "-c", SCRIPT, str(series.resolve())]
    return float(subprocess.run(command, cwd=checkout, env=environment, capture_output=True, check=True).stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--shared", type=Path, required=True, help="the folder with data/")
    parser.add_argument("--release", type=Path, required=True, help="a checkout of release 0.1.0")
    arguments = parser.parse_args()
    print(machine())
    series = arguments.shared / "data/helsinki.csv"
    ours_s = seconds(HERE, series)
    show(
        f"idle: speed against the release, in {ours_s:.1f} s",
        seconds(arguments.release, series) / ours_s,
        "times",
        least=2,
    )
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as other:
        try:
            show(
                "busy: default threads' time over one's",
                seconds(HERE, series) / seconds(HERE, series, True),
                "times",
                most=1,
            )
        finally:
            other.kill()


if __name__ == "__main__":
    main()
