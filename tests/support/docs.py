"""Running the examples of a Markdown page, and finding its broken links.

A page's fenced blocks run in order, in one empty folder that has a link to `examples`:

- a block whose first line is `# file: NAME` is saved under that name;
- `sh` blocks run in one shell, so variables and background servers last to the end of the page,
  and any command that fails ends it;
- a block marked `sh fails` must end with the status 1;
- each line of a block marked `text output` must be in what the `sh` block before it printed, with
  `…` standing for anything;
- a `python` block runs in a process of its own, under pytest if it defines a test.

Each port that a page uses on this machine is swapped for a free one, so that pages can run side
by side. That cannot reach a port that the page leaves to a default, other than the emulator's.
"""

import contextlib
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from markdown_it import MarkdownIt

from support.processes import ROOT, environment

EMULATOR_PORT = "8750"
TIMEOUT = 300

_FILE = re.compile(r"(?:#|//) file: (\S+)\n")
_TEST = re.compile(r"^\s*(async )?def test_", re.MULTILINE)
_PORT = re.compile(
    r"(?:localhost:|127\.0\.0\.1:|0\.0\.0\.0:|port[ =]+|(?:localhost|127\.0\.0\.1)\", )(\d{4,5})\b",
    re.IGNORECASE,
)


class Block(NamedTuple):
    language: str
    line: int
    code: str
    mark: str = ""


def _tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def blocks(page):
    """The blocks that are run or saved."""
    fences = (token for token in _tokens(page) if token.type == "fence")
    words = ((token, *token.info.strip().partition(" ")) for token in fences)
    found = (Block(language, t.map[0] + 1, t.content, mark) for t, language, _, mark in words)
    return [b for b in found if b.language in ("sh", "python") or b.mark or _FILE.match(b.code)]


def _free_ports(wanted):
    """Ports below the range that the system hands out, in a stretch that is this worker's own."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    first = 20000 + worker % 24 * 500 + os.getpid() % 20 * 20
    free = (str(port) for port in range(first, first + 500) if _is_free(port))
    return dict(zip(sorted(wanted), free, strict=False))


def _is_free(port):
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return False
    return True


def _script(page, found, scratch, ports):
    used = re.compile(rf"(?<![\w.-])({'|'.join(ports)})(?!\w|\.\d)")
    lines = ["set -e -o pipefail"]
    for block in found:
        code = used.sub(lambda match: ports[match[1]], block.code)
        saved = _FILE.match(code)
        tests = _TEST.search(code)
        source = scratch / f"{'test' if tests else 'block'}_line_{block.line}.py"
        source.write_text(code[saved.end() :] if saved else code, encoding="utf-8")
        quoted = shlex.quote(str(source))
        lines.append(f"echo {shlex.quote(f'--- {page.name}:{block.line}')}")
        if saved:
            target = Path(saved[1])
            lines.append(f"mkdir -p {shlex.quote(str(target.parent))}")
            lines.append(f"cp {quoted} {shlex.quote(str(target))}")
        elif block.mark == "fails":
            lines.append(f"status=0; . {quoted} || status=$?; test $status = 1")
        elif block.language == "sh":
            # `set -e` overlooks a failure early in `a && b`; sourcing makes the last one count.
            lines.append(f". {quoted}")
        elif block.language == "python":
            run = "python -m pytest -q" if tests else "python"
            lines += [f"cp {quoted} .", f"{run} {source.name}", f"rm {source.name}"]
    return "\n".join([*lines, "echo '--- end'", ""])


def run_page(page, scratch):
    """Run the page under the empty folder `scratch`. Returns whether all went well, and the log."""
    found = blocks(page)
    ports = _free_ports({EMULATOR_PORT, *(p for b in found for p in _PORT.findall(b.code))})
    folder, script, log = scratch / "page", scratch / "page.sh", scratch / "log"
    folder.mkdir()
    (folder / "examples").symlink_to(ROOT / "examples")
    script.write_text(_script(page, found, scratch, ports), encoding="utf-8")
    variables = environment(
        PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        HOOKDRILL_PORT=ports[EMULATOR_PORT],
        no_proxy="localhost,127.0.0.1",
    )
    # A bare `pytest` must not follow the link and collect the examples' own tests.
    (folder / "pytest.ini").write_text("[pytest]\nnorecursedirs = examples .*\n")
    with (
        log.open("wb") as output,
        subprocess.Popen(
            ["bash", str(script)],
            cwd=folder,
            env=variables,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        ) as shell,
    ):
        with contextlib.suppress(subprocess.TimeoutExpired):
            shell.wait(TIMEOUT)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    text = log.read_text(encoding="utf-8", errors="replace")
    missing = list(_missing_output(page, found, text))
    passed = shell.returncode == 0 and "--- end\n" in text and not missing
    return passed, text + "".join(f"not printed: {line}\n" for line in missing)


def _missing_output(page, found, log):
    for command, shown in pairwise(found):
        if shown.mark == "output":
            printed = log.partition(f"--- {page.name}:{command.line}\n")[2]
            printed = " ".join(printed.partition(f"--- {page.name}:")[0].split())
            for line in shown.code.splitlines():
                pattern = ".*".join(re.escape(" ".join(part.split())) for part in line.split("…"))
                if not re.search(pattern, printed):
                    yield line


def broken_links(page):
    """The relative links and images that lead to no file, or to no heading in it."""
    inline = (child for token in _tokens(page) for child in token.children or ())
    targets = (child.attrGet("href") or child.attrGet("src") for child in inline)
    return [t for t in targets if t and not re.match(r"\w+:", t) and not _resolves(page, t)]


def _resolves(page, link):
    name, _, anchor = unquote(link).partition("#")
    target = page.parent / name if name else page
    if anchor and target.suffix == ".md" and target.exists():
        return anchor in _anchors(target)
    return target.exists()


def _anchors(page):
    tokens, anchors = _tokens(page), []
    for opening, content in pairwise(tokens):
        if opening.type == "heading_open":
            text = "".join(child.content for child in content.children)
            anchors.append(re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-"))
    return {*anchors, *(f"{a}-{n}" for a in anchors for n in range(1, anchors.count(a)))}
