"""Time lrq against dynamiqs and QuTiP on the readout and the model cases, row after row.

Prints a Markdown table, and writes benchmark.md, benchmark.json and benchmark.svg. The rows are in
benchmark_rows.py.
"""

import argparse
import json
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from peers.benchmark_rows import LADDER, MODELS, ROWS, WINDOW_REFERENCE, Row
from peers.processes import ROOT, run_together
from peers.readout_model import STATES
from peers.records import Record, encode, largest_error

# On the model cases, QuTiP is faster without BLAS threads.
ONE_THREAD = ["env", "OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1"]


@cache
def lrq_executable(bench: str) -> str:
    command = ["cargo", "bench", "--bench", bench, "--no-run", "--message-format=json"]
    build = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True)
    for message in map(json.loads, build.stdout.splitlines()):
        if message.get("executable") and "bench" in message["target"]["kind"]:
            return str(message["executable"])
    raise ValueError("cargo built no benchmark executable")


def run(row: Row) -> Record:
    print(f"{row.group}: {row.program} {row.flags}", file=sys.stderr)
    flags = ["--case", row.group] if row.group in MODELS else []
    flags += row.flags.split()
    if row.program == "lrq":
        return run_together([[lrq_executable(row.bench), *flags]])
    command = [sys.executable, "-m", f"peers.{row.program}_{row.bench}", *flags]
    if row.program == "dynamiqs" and row.bench == "readout":
        return run_together([[*command, "--state", state] for state in STATES])
    if row.program == "qutip" and row.bench == "models":
        command = [*ONE_THREAD, *command]
    return run_together([command])


def read_reference(path: Path) -> Record:
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    columns = np.genfromtxt(lines, delimiter=",", names=True)
    fields = {f"beta_{s}": encode(columns[f"{s}_re"] + 1j * columns[f"{s}_im"]) for s in STATES}
    return {"times": columns["t_ns"].tolist(), **fields}


def reference_of(group: str, path: Path) -> Record:
    """What the group's errors are against. Only a model case's has a `bound` on them."""
    if group in MODELS:
        command = [*ONE_THREAD, sys.executable, "-m", "peers.model_cases", "--case", group]
        return dict(json.loads(subprocess.check_output(command)))
    return run(WINDOW_REFERENCE) if group == WINDOW_REFERENCE.group else read_reference(path)


def is_accurate(record: Record, reference: Record) -> bool:
    return "bound" not in reference or largest_error(record, reference) <= reference["bound"]


def loosest_accurate(row: Row, reference: Record) -> Row:
    """The row at the first accurate tolerance of the ladder, or else at its last."""
    rungs = [row._replace(flags=f"{row.flags} --tolerance {tolerance}") for tolerance in LADDER]
    for rung in rungs[:-1]:
        # A run that gives up at a loose tolerance may yet succeed at a tighter one.
        with suppress(subprocess.CalledProcessError):
            if is_accurate(run(rung._replace(flags=f"{rung.flags} --once")), reference):
                return rung
    return rungs[-1]


def run_row(row: Row, reference: Record, converged: Record | None) -> Record:
    is_ours_on_a_model = row.program == "lrq" and row.group in MODELS
    if is_ours_on_a_model:
        row = loosest_accurate(row, reference)
    record = run(row)
    expected = converged if row.converged else reference
    return {
        **row._asdict(),
        **{key: record[key] for key in ("solver", "settings", "seconds", "peak_bytes")},
        "methods": record["diagnostics"][0].get("methods") if is_ours_on_a_model else None,
        "error": None if expected is None else largest_error(record, expected),
        "bound": reference.get("bound"),
        "accurate": is_accurate(record, reference),
    }


def run_group(group: str, reference: Record, converged: Record | None) -> list[Record]:
    results = [run_row(row, reference, converged) for row in ROWS if row.group == group]
    accurate = [result for result in results if result["accurate"]]
    peers = [result["seconds"] for result in accurate if result["program"] != "lrq"]
    for result in results:
        result["speed_up"] = None
        if peers and result["accurate"] and result["program"] == "lrq" and group != "curve":
            result["speed_up"] = min(peers) / result["seconds"]
    return results


def benchmark(groups: list[str], reference: Path, converged_path: Path | None, out: Path) -> None:
    converged = read_reference(converged_path) if converged_path else None
    references = {group: reference_of(group, reference) for group in groups}
    out.mkdir(parents=True, exist_ok=True)
    for bench in {row.bench for row in ROWS if row.group in groups}:
        lrq_executable(bench)
    results = []
    for group in groups:
        results += run_group(group, references[group], converged)
        (out / "benchmark.json").write_text(json.dumps(results, indent=1) + "\n")

    # Imported last: a child's peak memory is never less than ours at the moment of the fork.
    from peers.benchmark_report import plot, report

    print(report(results))
    (out / "benchmark.md").write_text(report(results) + "\n", encoding="utf-8")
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
    parser.add_argument(
        "--converged",
        type=Path,
        metavar="CSV",
        help="the same in a converged space; without it, automatic levels get no error",
    )
    args = parser.parse_args()
    chosen = [group for group in groups if group in args.only]
    try:
        benchmark(chosen, args.reference, args.converged, args.out)
    except (OSError, ValueError, subprocess.CalledProcessError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
