"""Time lrq against dynamiqs and QuTiP on the readout, one row after another.

Prints a Markdown table, and writes benchmark.md, benchmark.json and benchmark.svg. The rows are in
benchmark_rows.py.
"""

import argparse
import json
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np

from peers.benchmark_rows import ROWS, WINDOW_REFERENCE, Row
from peers.processes import ROOT, run_together
from peers.readout_model import STATES
from peers.records import Record, decode, encode


@cache
def lrq_executable() -> str:
    command = ["cargo", "bench", "--bench", "readout", "--no-run", "--message-format=json"]
    build = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True)
    for message in map(json.loads, build.stdout.splitlines()):
        if message.get("executable") and "bench" in message["target"]["kind"]:
            return str(message["executable"])
    raise ValueError("cargo built no benchmark executable")


def run(row: Row) -> Record:
    print(f"{row.group}: {row.program} {row.flags}", file=sys.stderr)
    if row.program == "lrq":
        return run_together([[lrq_executable(), *row.flags.split()]])
    command = [sys.executable, "-m", f"peers.{row.program}_readout", *row.flags.split()]
    if row.program == "dynamiqs":
        return run_together([[*command, "--state", state] for state in STATES])
    return run_together([command])


def read_reference(path: Path) -> Record:
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    columns = np.genfromtxt(lines, delimiter=",", names=True)
    fields = {f"beta_{s}": encode(columns[f"{s}_re"] + 1j * columns[f"{s}_im"]) for s in STATES}
    return {"times": columns["t_ns"].tolist(), **fields}


def largest_error(record: Record, reference: Record) -> float:
    """The largest |β − β_reference| over all times and over the reference's states."""
    times, expected = record["times"], reference["times"]
    if len(times) != len(expected) or not np.allclose(times, expected):
        raise ValueError(f"{record['solver']} and the reference have different times")
    keys = [key for key in ("beta_g", "beta_e") if reference.get(key)]
    return float(np.max([np.abs(decode(record[key]) - decode(reference[key])) for key in keys]))


def run_group(group: str, reference: Record) -> list[Record]:
    rows = [row for row in ROWS if row.group == group]
    results = []
    for row in rows:
        record = run(row)
        kept = {key: record[key] for key in ("solver", "settings", "seconds", "peak_bytes")}
        results.append(row._asdict() | kept | {"error": largest_error(record, reference)})
    peer = next((result for result in results if result["program"] != "lrq"), None)
    for result in results:
        result["speed_up"] = None
        if peer is not None and result["program"] == "lrq" and group != "curve":
            result["speed_up"] = peer["seconds"] / result["seconds"]
    return results


def benchmark(groups: list[str], reference_path: Path, out: Path) -> None:
    window = WINDOW_REFERENCE.group
    references = {group: read_reference(reference_path) for group in groups if group != window}
    out.mkdir(parents=True, exist_ok=True)
    lrq_executable()
    if window in groups:
        references[window] = run(WINDOW_REFERENCE)
    results = []
    for group in groups:
        results += run_group(group, references[group])
        (out / "benchmark.json").write_text(json.dumps(results, indent=1) + "\n")

    # Imported last: a child's peak memory is never less than ours at the moment of the fork.
    from peers.benchmark_report import plot, table

    print(table(results))
    (out / "benchmark.md").write_text(table(results) + "\n", encoding="utf-8")
    plot(results, out / "benchmark.svg")


def main() -> None:
    groups = list(dict.fromkeys(row.group for row in ROWS))
    parser = argparse.ArgumentParser(prog=f"python -m {__spec__.name}", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=groups, default=groups)
    parser.add_argument("--out", type=Path, default=ROOT / "results/benchmark", metavar="DIR")
    parser.add_argument(
        "--reference",
        type=Path,
        default=ROOT / "tests/fixtures/readout_full.csv",
        metavar="CSV",
        help="with the columns t_ns,g_re,g_im,e_re,e_im",
    )
    args = parser.parse_args()
    try:
        benchmark([group for group in groups if group in args.only], args.reference, args.out)
    except (OSError, ValueError, subprocess.CalledProcessError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
