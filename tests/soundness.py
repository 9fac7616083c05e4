"""Run the deep checks on every sound receiver, seed after seed. Exits 1 on a wrong verdict.

    python tests/soundness.py --seeds 20
    python tests/soundness.py --seeds 3 --busy

With --busy, each core is kept spinning. A verdict may then be unverified, but never a finding.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from real_receivers import catalogue
from shop import cases as shop
from support import clinic
from support.receivers.base import FIVE, Sound
from support.receivers.sound import SOUND
from support.receivers.stored import on_sqlite
from support.suite import judge

PROVIDERS = (*FIVE, "stripe")
STYLES = {style.__name__: style for style in SOUND}
CHECKS = (*shop.DEEP, *shop.ORDER)


def by_probes(folder, seed, style, provider):
    return judge(STYLES[style](provider), only=CHECKS, seed=seed, settle=None), {}


def by_its_database(folder, seed, provider):
    kind = type("Stored", (Sound,), {"provider_name": provider})
    receiver, settings = on_sqlite(kind, folder / "db")
    return judge(receiver, only=CHECKS, seed=seed, settle=None, **settings), {}


def in_the_clinic(folder, seed, style):
    """Even seeds rewind the database."""
    database = clinic.sqlite_in(folder)
    settings = {"events": ("invoice.paid",), "scratch": (database,) * (seed % 2 == 0)}
    return clinic.drill(style, database, only=shop.DEEP, seed=seed, **settings), {}


def in_the_shop(folder, seed, *ids):
    """Cases that differ only in a name, or in how times are written, take turns."""
    case = shop.CASES[ids[seed % len(ids)]]
    return shop.drill(case, folder, seed=seed), case.right


def receivers():
    yield from ((by_probes, style, provider) for style in STYLES for provider in PROVIDERS)
    yield from ((by_its_database, provider) for provider in PROVIDERS)
    yield from ((in_the_clinic, s) for s in catalogue.SOUND if s not in catalogue.WITH_REDIS)
    alike = defaultdict(list)
    for case in (*shop.TWINS, *shop.LOOK_ALIKES, *shop.PROVIDERS):
        alike[case.style, case.seeded].append(case.id)
    yield from ((in_the_shop, *ids) for ids in alike.values())


def tried(job):
    """Each check's verdict, with "right" for one that the receiver has earned."""
    seed, (run, *arguments) = job
    with tempfile.TemporaryDirectory() as folder:
        results, right = run(Path(folder), seed, *arguments)
    return [
        (
            "error" if each.error else "right" if earned else each.verdict,
            f"{run.__name__} {' '.join(arguments[:2])}, seed {seed}, {id}: "
            f"{each.error or each.message}",
        )
        for id, each in results.items()
        for earned in [each.verdict in right.get(id, shop.PASS)]
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--busy", action="store_true")
    parser.add_argument("--only", default="", help="a part of the receivers' names")
    options = parser.parse_args()
    chosen = [each for each in receivers() if options.only in " ".join(each[1:])]
    cores, counts = os.cpu_count(), Counter()
    with ExitStack() as stack:
        for _ in range(cores * options.busy):
            spinner = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while 1: pass"]))
            stack.callback(spinner.kill)
        # A run mostly waits for its receiver.
        pool = stack.enter_context(ProcessPoolExecutor(3 * cores))
        jobs = [(seed, each) for seed in range(1, options.seeds + 1) for each in chosen]
        for (seed, receiver), verdicts in zip(jobs, pool.map(tried, jobs), strict=True):
            for verdict, text in verdicts:
                counts[verdict] += 1
                if verdict != "right":
                    print(f"{verdict}: {text}", flush=True)
            if receiver is chosen[-1]:
                print(f"{len(chosen)} receivers, seeds 1 to {seed}: {dict(counts)}", flush=True)
    return bool(counts.keys() - {"right", "unverified" if options.busy else "right"})


if __name__ == "__main__":
    sys.exit(main())
