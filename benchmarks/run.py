"""Measure hookdrill against its targets. `python run.py [NAME ...]`; exits 1 if one is missed."""

import os
import platform
import sys

import commands
import deliveries
import growth
import suites

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        deliveries.per_call,
        deliveries.with_count,
        deliveries.schedule,
        commands.start_up,
        suites.suite,
        suites.slow_handler,
        suites.database,
        suites.untouched_rows,
        commands.unused,
        commands.validation,
        deliveries.hanging,
        growth.growth,
    )
}


def main(names: list[str]) -> int | str:
    if unknown := set(names) - BENCHMARKS.keys():
        return f"no benchmark {unknown.pop()}: there are {', '.join(BENCHMARKS)}"
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores\n")
    print("| What | Measured | Result | Target |\n|---|---|---|---|")
    missed = False
    for name in names or BENCHMARKS:
        for row in BENCHMARKS[name]():
            value = f"{row.value:,.0f}" if row.value >= 20 else f"{row.value:.2f}"
            side = "at least" if row.at_least else "at most"
            target = "none" if row.bound is None else f"{side} {row.bound:,.10g}{row.unit}"
            verdict = "" if row.met else ": MISSED"
            print(
                f"| {row.what} | {row.detail} | {value}{row.unit} | {target}{verdict} |", flush=True
            )
            missed |= not row.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
