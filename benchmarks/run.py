"""Run the benchmarks, and write docs/benchmarks.md.

With names, as in `python benchmarks/run.py rmst solver`, only those sections are replaced. A script
that disagrees with its peer fails, and its section says so instead of keeping old figures.
"""

import importlib
import os
import platform
import re
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

from harness import r_version

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
SECTIONS = {
    "scaling": "Every method: compilation, growth and cores",
    "report": "The report",
    "survival": "Survival foundations",
    "effects": "The overall effect",
    "solver": "Penalised solver",
    "omnibus": "Omnibus test",
    "benefit": "Modified covariates",
    "rmst": "RMST and ISPW",
    "fusion": "Concave fusion",
    "decorrelated": "Decorrelated Cox inference",
    "enrichment": "Enrichment design",
    "graphs": "Spatial graphs",
}
PYTHON_PACKAGES = [
    "numpy",
    "numba",
    "scikit-learn",
    "scikit-survival",
    "skglm",
    "lifelines",
    "cvxpy",
]
R_PACKAGES = ["survival", "glmnet", "rms", "sandwich"]
INTRODUCTION = """\
# Benchmarks

`make bench` writes this page. Each script in `benchmarks/` times survnb and its peer in the same
run, and fails unless their answers agree. `make bench ARGS="rmst solver"` renews two sections.

A time is the best of several repeats after compilation, unless its table says otherwise. A speed-up
is the peer's time over ours, so **below 1× the peer wins**. Memory is the peak resident size of a
fresh process, imports included. Times vary between runs, so trust the ratios more.

It needs Linux, and R with four packages: on Debian, `apt-get install r-cran-survival r-cran-glmnet
r-cran-rms r-cran-sandwich`. The Python peers are installed in `.venv/peers`.

| Measured on | |
| --- | --- |
| Processor | {cores} cores of {processor} |
| System | {system}, Python {python} |
| Python packages | {python_packages} |
| R packages | {r_packages} |
"""


def introduction() -> str:
    r_packages = {name: r_version(name) for name in R_PACKAGES}
    if missing := [f"r-cran-{name}" for name, found in r_packages.items() if not found]:
        sys.exit(f"The benchmarks need R. On Debian: apt-get install {' '.join(missing)}")
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return INTRODUCTION.format(
        cores=len(os.sched_getaffinity(0)),
        processor=model[1] if model else platform.machine(),
        system=platform.freedesktop_os_release()["PRETTY_NAME"],
        python=platform.python_version(),
        python_packages=", ".join(f"{name} {version(name)}" for name in PYTHON_PACKAGES),
        r_packages=", ".join(f"{name} {found}" for name, found in r_packages.items()),
    )


def measure(name: str) -> str | None:
    """A script's tables, from a process of its own, or None if it failed."""
    done = subprocess.run([sys.executable, __file__, "--print", name], stdout=subprocess.PIPE)
    return None if done.returncode else done.stdout.decode()


def main(names: list[str]) -> None:
    if unknown := set(names) - SECTIONS.keys():
        sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from {', '.join(SECTIONS)}.")
    top, failed = introduction(), []
    old = re.split(r"(?m)^## (.*)\n\n", PAGE.read_text(encoding="utf-8")) if PAGE.exists() else []
    sections = dict(zip(old[1::2], old[2::2], strict=True))
    for name in names or SECTIONS:
        start, tables = time.perf_counter(), measure(name)
        print(f"{tables or ''}{name}: {time.perf_counter() - start:.0f} s\n", flush=True)
        if tables is None:
            failed.append(name)
        sections[SECTIONS[name]] = tables or "This benchmark failed.\n"
        parts = [f"## {t}\n\n{sections[t].strip()}\n" for t in SECTIONS.values() if t in sections]
        PAGE.write_text("\n".join([top, *parts]), encoding="utf-8")
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--print"]:
        for table in importlib.import_module(f"bench_{sys.argv[2]}").tables():
            print(table, flush=True)
    else:
        main(sys.argv[1:])
