"""What the benchmark runs."""

from typing import Literal, NamedTuple


class Row(NamedTuple):
    group: str
    program: Literal["lrq", "dynamiqs", "qutip"]
    flags: str
    # The plot joins the rows of one series. Rows without one are not plotted.
    series: str = ""


# Both approximations speed dynamiqs up and leave it within the benchmark's 0.03.
FAST = "--nearest-charge --static-jump"

# Speed-ups are against the first peer of a group. `curve` only adds points to the plot.
ROWS = [
    Row("fixed", "dynamiqs", f"--rank 20 --rtol 1e-4 {FAST}", "dynamiqs"),
    Row("fixed", "lrq", "--backend fixed --rank 20", "lrq, fixed rank"),
    Row("full", "qutip", ""),
    Row("full", "lrq", "--backend full --window"),
    Row("adaptive", "dynamiqs", f"--rank 10 --rtol 1e-4 {FAST}", "dynamiqs"),
    *(
        Row("adaptive", "lrq", f"--backend adaptive --tolerance {tolerance} {flag}", series)
        for flag, series in [
            ("--no-displacement", "lrq, adaptive"),
            ("", "lrq, adaptive and displaced"),
        ]
        for tolerance in ["3e-2", "1e-2", "1e-3", "1e-4"]
    ),
    Row("curve", "dynamiqs", f"--rank 8 --rtol 1e-4 {FAST}", "dynamiqs"),
    Row("curve", "lrq", "--backend fixed --rank 8", "lrq, fixed rank"),
    Row("curve", "lrq", "--backend fixed --rank 12", "lrq, fixed rank"),
]

# The group that covers only a short window, and the untimed run that its errors are against.
WINDOW_REFERENCE = Row("full", "lrq", "--backend full --window --tolerance 1e-10")
