"""Timing, memory and table printing for the benchmark scripts."""

import os
import platform
import subprocess
import sys
import textwrap
import time

os.environ.setdefault("TQDM_DISABLE", "1")


def best_times(*functions, repeats=5):
    """The fastest wall time of each function, in seconds. They take turns, after one warm-up."""
    times = [[] for _ in functions]
    for _ in range(repeats + 1):
        for function, own in zip(functions, times, strict=True):
            start = time.perf_counter()
            function()
            own.append(time.perf_counter() - start)
    return [min(own[1:]) for own in times]


def peak_memory(code):
    """Run `code` in a new interpreter. Returns its peak resident memory in GB, and its seconds."""
    report = "\nprint([l.split()[1] for l in open('/proc/self/status') if 'VmHWM' in l][0])"
    start = time.perf_counter()
    output = subprocess.check_output([sys.executable, "-c", textwrap.dedent(code) + report])
    return int(output.split()[-1]) * 1024 / 1e9, time.perf_counter() - start


def print_table(title, header, rows):
    """A Markdown table, as docs/benchmarks.md holds them."""
    print(f"\n{title} ({platform.machine()}, {os.cpu_count()} cores)\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |")
