"""Whether the emulator stays as quick, and as small, as its history grows."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from deliveries import fire, subscribe
from harness import Client, Row, emulator, sink, timed

STEP, SAMPLES = 1000, 5
PAGES = ("order=newest&limit=100", "limit=100", "outcome=delivered&order=newest&limit=100")


def growth() -> Iterator[Row]:
    with sink() as receiver, tempfile.TemporaryDirectory() as folder:
        for where, db in (("in memory", False), ("with --db", True)):
            # Two emulators, measured in turns, so that the machine's moods hit both sizes alike.
            options = [["--db", Path(folder, name)] if db else [] for name in ("small", "large")]
            with emulator(*options[0]) as (small, _), emulator(*options[1]) as (large, pid):
                for api, size in ((small, 10_000), (large, 100_000)):
                    subscribe(api, receiver)
                    for _ in range(size // STEP):
                        fire(api, STEP)
                turns = [(_page(small), _page(large)) for _ in range(15)]
                pages = [median(column) for column in zip(*turns, strict=True)]
                turns = [(_batch(small), _batch(large)) for _ in range(SAMPLES)]
                each = [sum(column) / SAMPLES / STEP for column in zip(*turns, strict=True)]
                peak = _peak_megabytes(pid)
            detail = f"{each[1] * 1e6:.0f} µs at 100,000 against {each[0] * 1e6:.0f} µs at 10,000"
            yield Row(f"Time per delivery, {where}", detail, each[1] / each[0], 1.3)
            detail = f"{pages[1] * 1e3:.1f} ms at 100,000 against {pages[0] * 1e3:.1f} ms at 10,000"
            yield Row(f"A history page, {where}", detail, pages[1] / pages[0], 1.3)
            if peak:
                bound = 150 if db else None
                yield Row(f"Peak memory, {where}", "at 105,000 deliveries", peak, bound, unit=" MB")


def _batch(api: Client) -> float:
    return timed(lambda: fire(api, STEP))


def _page(api: Client) -> float:
    paths = [f"/plusmedical/attempts?{query}" for query in PAGES]
    return timed(lambda: [api.raw("GET", path) for path in paths]) / len(paths)


def _peak_megabytes(pid: int) -> float | None:
    """Only Linux tells."""
    status = Path(f"/proc/{pid}/status")
    match = re.search(r"VmHWM:\s+(\d+)", status.read_text()) if status.exists() else None
    return int(match[1]) * 1024 / 1e6 if match else None
