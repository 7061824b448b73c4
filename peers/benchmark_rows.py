"""What the benchmark runs."""

from typing import Literal, NamedTuple


class Row(NamedTuple):
    group: str
    program: Literal["lrq", "dynamiqs", "qutip"]
    flags: str
    # The plot joins the rows of one series. Rows without one are not plotted.
    series: str = ""
    # Whether the error is against the converged space instead of the benchmark's truncation.
    converged: bool = False

    @property
    def bench(self) -> str:
        return "models" if self.group in MODELS else "readout"


# Both approximations speed dynamiqs up and leave it within the benchmark's 0.03.
FAST = "--nearest-charge --static-jump"

# The groups that are cases of benches/models.rs. The others time the readout.
STOCK = ("kerr-cat", "cz-gate", "spin-chain")
STANDARD = ("kerr", "ising", "jc", "cavity", "chain", "cat", "stiff", "idle")
MODELS = STOCK + STANDARD

# On the model cases our rows have no tolerance: each gets the first of these that is accurate.
LADDER = ["1e-1", *(f"{digit}e-{power}" for power in range(2, 8) for digit in (3, 1))]
ADAPTIVE = "--backend adaptive"


def model_rows(case: str, qutip: str, dynamiqs: str) -> list[Row]:
    return [
        Row(case, "qutip", qutip),
        Row(case, "dynamiqs", dynamiqs),
        Row(case, "lrq", "--backend full"),
        Row(case, "lrq", ADAPTIVE),
    ]


# Speed-ups are against the fastest accurate peer of a group. `curve` only adds to the plot.
ROWS = [
    Row("fixed", "dynamiqs", f"--rank 20 --rtol 1e-4 {FAST}", "dynamiqs"),
    Row("fixed", "dynamiqs", "--rank 20 --rtol 1e-4"),
    Row("fixed", "lrq", "--backend fixed --rank 20 --tolerance 0.1", "lrq, fixed rank"),
    Row("fixed", "lrq", "--backend fixed --rank 20 --tolerance 0.1 --all-levels"),
    Row("fixed", "lrq", "--backend fixed --rank 20"),
    Row("full", "qutip", ""),
    Row("full", "lrq", "--backend full --window --tolerance 1e-4"),
    Row("full", "lrq", "--backend full --window --tolerance 1e-4 --all-levels --no-displacement"),
    Row("adaptive", "dynamiqs", f"--rank 10 --rtol 1e-4 {FAST}", "dynamiqs"),
    *(
        Row("adaptive", "lrq", f"--backend adaptive --tolerance {tolerance} {flag}", series)
        for flag, series in [
            ("--no-displacement", "lrq, adaptive"),
            ("", "lrq, adaptive and displaced"),
        ]
        for tolerance in ["1e-1", "6.5e-2", "3e-2", "1e-2", "1e-3"]
    ),
    Row("adaptive", "lrq", "--backend adaptive --tolerance 3e-2 --auto-levels", converged=True),
    Row("curve", "dynamiqs", f"--rank 8 --rtol 1e-4 {FAST}", "dynamiqs"),
    Row("curve", "lrq", "--backend fixed --rank 8 --tolerance 0.1", "lrq, fixed rank"),
    Row("curve", "lrq", "--backend fixed --rank 12 --tolerance 0.1", "lrq, fixed rank"),
    # The peers' flags are the fastest found that keep the accuracy of the case in model_cases.py.
    # Where a loose tolerance is accurate, it is stability that limits the step.
    *model_rows(
        "kerr-cat",
        qutip="--layout dia --method vern7 --rtol 1e-5 --atol 5e-7",
        dynamiqs="--frame interaction --method Tsit5 --rtol 6e-8 --atol 6e-9",
    ),
    *model_rows(
        "cz-gate",
        qutip="--frame common --layout dia --method vern9 --rtol 1e-5 --atol 1e-6",
        dynamiqs="--frame common --precision single --method Dopri5 --rtol 1e-7 --atol 1e-8",
    ),
    *model_rows(
        "spin-chain",
        qutip="--matrix-form --method tsit5 --rtol 1e-5 --atol 5e-8",
        dynamiqs="--precision single --method Dopri8 --rtol 2e-5 --atol 2e-7",
    ),
    *model_rows(
        "kerr",
        qutip="--expect --layout dia --method tsit5 --rtol 1e-2 --atol 1e-2",
        dynamiqs="--expect --method Tsit5 --rtol 1e-2 --atol 1e-4",
    ),
    *model_rows(
        "ising",
        qutip="--expect --method vern7 --rtol 1e-2 --atol 1e-4",
        dynamiqs="--expect --method Dopri8 --rtol 1e-2 --atol 1e-2",
    ),
    *model_rows(
        "jc",
        qutip="--expect --layout dia --method tsit5 --rtol 1e-5 --atol 1e-5",
        dynamiqs="--expect --method Tsit5 --rtol 1e-5 --atol 1e-5",
    ),
    *model_rows(
        "cavity",
        qutip="--expect --layout dia --method tsit5 --rtol 1e-2 --atol 1e-2",
        dynamiqs="--expect --method Tsit5 --rtol 1e-3 --atol 1e-3",
    ),
    *model_rows(
        "chain",
        qutip="--expect --method tsit5 --rtol 1e-6 --atol 1e-6",
        dynamiqs="--expect --method Tsit5 --rtol 1e-6 --atol 1e-6",
    ),
    *model_rows(
        "cat",
        qutip="--expect --matrix-form --method tsit5 --rtol 1e-5 --atol 1e-5",
        dynamiqs="--expect --method Tsit5 --rtol 1e-5 --atol 1e-5",
    ),
    *model_rows(
        "stiff",
        qutip="--expect --layout dia --method tsit5 --rtol 1e-2 --atol 1e-4",
        dynamiqs="--expect --method Tsit5 --rtol 1e-2 --atol 1e-2",
    ),
    *model_rows(
        "idle",
        qutip="--expect --method diag",
        dynamiqs="--expect --method Expm",
    ),
]

# The group that covers only a short window, and the untimed run that its errors are against.
WINDOW_REFERENCE = Row("full", "lrq", "--backend full --window --tolerance 1e-10")
