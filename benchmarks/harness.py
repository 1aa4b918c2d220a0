"""Timing, memory and tables for the benchmark scripts."""

import os
import shutil
import subprocess
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

os.environ.setdefault("TQDM_DISABLE", "1")


@dataclass
class Table:
    """One table of docs/benchmarks.md. `method` says how it is measured, and holds no result."""

    title: str
    method: str
    header: Sequence[str]
    rows: Iterable[Sequence[Any]]

    def __str__(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        body = "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
        method = textwrap.fill(" ".join(self.method.split()), 100, break_on_hyphens=False)
        return f"### {self.title}\n\n{method}\n\n{body}\n"


def best_times(*functions: Callable[[], Any], repeats: int = 5) -> list[float]:
    """The fastest wall time of each function, in seconds. They take turns, after one warm-up."""
    times: list[list[float]] = [[] for _ in functions]
    for _ in range(repeats + 1):
        for function, own in zip(functions, times, strict=True):
            start = time.perf_counter()
            function()
            own.append(time.perf_counter() - start)
    return [min(own[1:]) for own in times]


PEAK = "int([l.split()[1] for l in open('/proc/self/status') if 'VmHWM' in l][0]) * 1024 / 1e9"


def peak_memory(code: str, env: Mapping[str, str] | None = None) -> tuple[float, float]:
    """Run `code` in a new interpreter. Returns its peak resident memory in GB, and its seconds."""
    start = time.perf_counter()
    gigabytes = printed_by(f"{textwrap.dedent(code)}\nprint({PEAK})", env)[-1]
    return gigabytes, time.perf_counter() - start


def printed_by(code: str, env: Mapping[str, str] | None = None) -> list[float]:
    """The numbers on the last line that `code` prints in a new interpreter."""
    command = [sys.executable, "-c", textwrap.dedent(code)]
    output = subprocess.check_output(command, env=os.environ | dict(env or {}), text=True)
    return [float(word) for word in output.splitlines()[-1].split()]


def r_version(package: str) -> str | None:
    """The version of an R package, or None if it or R is missing."""
    if not shutil.which("Rscript"):
        return None
    command = ["Rscript", "-e", f"cat(format(packageVersion('{package}')))"]
    return subprocess.run(command, capture_output=True, text=True).stdout or None
