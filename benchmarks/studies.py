"""Runs a changed copy of an example study as a command of its own."""

import json
import resource
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import tomli_w


def time_study(path, changes, files=None):
    """Its seconds, the largest process so far in MB, and its summary. A change to None removes the key."""
    document = tomllib.loads(path.read_text())
    document |= {key: str(path.parent / document[key]) for key in {"plant", "series", "scenario_file"} & {*document}}
    document = {key: value for key, value in (document | changes).items() if value is not None}
    with tempfile.TemporaryDirectory() as folder:
        for name, text in {"study.toml": tomli_w.dumps(document), **(files or {})}.items():
            Path(folder, name).write_text(text)
        began = time.perf_counter()
        command = [sys.executable, "-m", "heatplan", "study", "study.toml", "--jobs", "2", "--out", "out"]
        if (done := subprocess.run(command, cwd=folder, capture_output=True, text=True)).returncode:
            sys.exit(done.stderr)
        seconds, summary = time.perf_counter() - began, json.loads(Path(folder, "out/summary.json").read_text())
    return seconds, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024, summary
