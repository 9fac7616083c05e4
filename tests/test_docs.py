"""The manual's examples run, and its links lead somewhere. See support/docs.py for the rules."""

import re
import shutil
import socket
import time

import pytest

from support.docs import blocks, broken_links, run_page
from support.processes import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def require_tools(page):
    shell = " ".join(block.code for block in blocks(page) if block.language == "sh")
    for tool in ("bash", *re.findall(r"\b(?:curl|sqlite3|node)\b", shell)):
        if not shutil.which(tool):
            pytest.skip(f"needs {tool}")


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name)
def test_examples_run(page, tmp_path):
    require_tools(page)
    passed, log = run_page(page, tmp_path)
    if not passed:
        pytest.fail(f"the last block shown failed:\n{log[-8000:]}", pytrace=False)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_resolve(page):
    assert broken_links(page) == []


def run_text(tmp_path, text):
    page = tmp_path / "page.md"
    page.write_text(text)
    require_tools(page)
    return run_page(page, tmp_path)


@pytest.mark.parametrize(
    ("language", "code"),
    [
        ("sh", "false\ntrue"),
        ("sh", "false | cat"),
        ("sh", "false && true"),
        ("sh", "exit 0"),
        ("sh fails", "true"),
        ("python", "raise ValueError"),
        ("python", "def test_it():\n    assert False"),
    ],
)
def test_a_failing_block_fails_its_page(tmp_path, language, code):
    passed, log = run_text(tmp_path, f"```{language}\n{code}\n```\n```sh\necho later\n```\n")
    assert not passed
    assert "later" not in log


@pytest.mark.parametrize(("shown", "passes"), [("a … c", True), ("a … d", False)])
def test_the_output_that_a_page_shows_is_compared(tmp_path, shown, passes):
    text = f"```sh fails\necho a b c; false\n```\n```text output\n{shown}\n```\n"
    assert run_text(tmp_path, text)[0] == passes


def test_a_server_gets_a_free_port_and_lasts_for_the_page(tmp_path):
    passed, log = run_text(
        tmp_path,
        "```toml\n# file: site/a.toml\nkept = 1\n```\n"
        "```sh\npython -m http.server 5000 --bind 127.0.0.1 &\n```\n"
        "```text\nfalse\n```\n"
        "```sh\necho at localhost:5000\n"
        "curl -sf --retry-connrefused --retry 30 --retry-delay 1 localhost:5000/site/a.toml\n```\n",
    )
    assert passed, log
    assert "kept = 1" in log
    port = int(re.search(r"at localhost:(\d+)", log)[1])
    assert port != 5000
    for _ in range(600):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)):
                return
        time.sleep(0.05)
    pytest.fail("the server outlived its page")


def test_broken_links_are_found(tmp_path):
    page = tmp_path / "a.md"
    page.write_text("# The `x` one\n[a](#the-x-one) [b](a.md#no) ![c](c.png) [d](https://a.test)")
    assert broken_links(page) == ["a.md#no", "c.png"]
