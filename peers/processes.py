"""Running solvers as child processes."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from peers.records import Record

ROOT = Path(__file__).parents[1]

# These force OpenBLAS onto kernels for an older processor, which would handicap the peers.
HANDICAPS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
RSS_UNIT = 1 if sys.platform == "darwin" else 1024


def run_together(commands: Sequence[Sequence[str]]) -> Record:
    """Run the commands at once and merge the JSON objects that they print.

    Several commands get one core each, where the system can pin them. In the result `seconds` is
    the longest of theirs, and `peak_bytes` the sum of their peak resident sets.
    """
    environment = {key: value for key, value in os.environ.items() if key not in HANDICAPS}
    with ExitStack() as stack:
        children = []
        for index, command in enumerate(commands):
            output = stack.enter_context(tempfile.TemporaryFile())
            pin = partial(_pin, index) if len(commands) > 1 else None
            child = subprocess.Popen(command, stdout=output, env=environment, preexec_fn=pin)
            stack.callback(child.kill)
            children.append((child, output))
        records, peak = [], 0
        for child, output in children:
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = os.waitstatus_to_exitcode(status)
            if child.returncode:
                raise subprocess.CalledProcessError(child.returncode, child.args)
            output.seek(0)
            records.append(json.load(output))
            peak += usage.ru_maxrss * RSS_UNIT
    merged = {key: value for record in records for key, value in record.items()}
    return merged | {"seconds": max(record["seconds"] for record in records), "peak_bytes": peak}


def _pin(index: int) -> None:
    if sys.platform == "linux":
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {cores[index % len(cores)]})
