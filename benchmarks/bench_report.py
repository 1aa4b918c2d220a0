"""The report: the first run, later runs, and growth with the size of the trial."""

import tempfile
from pathlib import Path

import numpy as np
from harness import PEAK, Table, peak_memory, printed_by

import survnb

COMMAND = """
import sys
from survnb.cli.main import main
sys.argv = ["survnb", "report", "--example", "colon", "-o", {page!r}]
try:
    main()
except SystemExit as done:
    assert not done.code
"""
TIMER = """
import sys, time
sys.path.insert(0, {folder!r})
import matplotlib
matplotlib.use("Agg")
import survnb
from bench_report import trial
found = []
for n, p in [(300, 5), *{sizes}]:  # the first call loads the kernels
    data, start = trial({kind!r}, n, p), time.perf_counter()
    survnb.analyze(data, random_state=0, skip="fusion").to_html()
    found += [time.perf_counter() - start, {peak}]
print(*found[2:])
"""
KINDS = ["continuous", "binary", "censored"]


def trial(kind, n, p):
    rng = np.random.default_rng(0)
    X, arm = rng.normal(size=(n, p)), np.arange(n) % 2
    gain = 0.5 * X[:, :3].sum(axis=1) + 0.3 * arm + np.log(rng.exponential(size=n))
    death, leave = np.exp(gain), rng.exponential(4, n)
    censored = survnb.surv(np.minimum(death, leave), death < leave)
    y = {"continuous": gain, "binary": gain > 0, "censored": censored}[kind]
    return survnb.Trial(X, y, arm)


def colon_rows(cache):
    code, env = COMMAND.format(page=str(Path(cache, "colon.html"))), {"NUMBA_CACHE_DIR": cache}
    cold = peak_memory(code, env)
    warm = min((peak_memory(code, env) for _ in range(2)), key=lambda run: run[1])
    runs = [("First ever, which compiles", cold, 60), ("Later", warm, 10)]
    return [[name, f"{s:.1f} s", f"{aim} s", f"{gb:.2f} GB"] for name, (gb, s), aim in runs]


def growth_rows(kind, sizes, cache):
    code = TIMER.format(folder=str(Path(__file__).parent), kind=kind, sizes=sizes, peak=PEAK)
    found = np.reshape(printed_by(code, {"NUMBA_CACHE_DIR": cache}), (-1, 2))
    for step, (n, _) in enumerate(sizes):
        factors = [f" ({x:.1f}×)" if step else "" for x in found[step] / found[step - 1]]
        seconds, gigabytes = found[step]
        yield [kind, f"{n:,}", f"{seconds:.1f} s{factors[0]}", f"{gigabytes:.2f} GB{factors[1]}"]


def tables():
    with tempfile.TemporaryDirectory() as cache:
        yield Table(
            "The colon report",
            """`survnb report --example colon`, with every section, from the start of a new process
            to the written page. The first run has no compiled kernels. The later figure is the
            better of two runs that load them from disk.""",
            ["Run", "Time", "Aim", "Peak memory"],
            colon_rows(cache),
        )
        sizes = [(500, 10), (5_000, 10), (50_000, 10)]
        yield Table(
            "Ten times the patients",
            """One call of `analyze` and `to_html` on a simulated trial with 10 covariates, after
            compilation and without the hidden groups, whose section samples at most 3,000
            patients. In brackets is the factor over the row above; the aim is at most 15. A larger
            trial's benefit score is tested on fewer random splits: 11, 11 and 1 at these sizes.""",
            ["Outcome", "Patients", "Time", "Peak memory"],
            [row for kind in KINDS for row in growth_rows(kind, sizes, cache)],
        )
        yield Table(
            "5,000 covariates",
            """The same call, with 5,000 covariates. Only a censored outcome has the section that
            tests every marker.""",
            ["Outcome", "Patients", "Time", "Peak memory"],
            [row for kind in KINDS for row in growth_rows(kind, [(200, 5_000)], cache)],
        )
