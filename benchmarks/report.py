"""Timing, and the table that the benchmarks print."""

import os
import platform
import statistics
import time
from pathlib import Path


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(*works, rounds=5):
    """The works take turns, so that a busy moment on the machine slows all of them."""
    for work in works:
        work()
    timings = [[seconds(work) for work in works] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*timings, strict=True)]


def heading():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor()
    print(f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Measured | Target | Met |\n| --- | --- | --- | --- |")


def row(work, measured, target="", met=None):
    verdict = "" if met is None else "yes" if met else "**no**"
    print(f"| {work} | {measured} | {target} | {verdict} |", flush=True)
