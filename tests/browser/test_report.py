"""The HTML report in Chromium."""

import pytest

from support.receivers.base import Answer
from support.receivers.faulty_stores import MarksBeforeWorking
from support.receivers.serving import serving
from support.suite import PROBE_FLAGS, flags, run_pytest

pytestmark = pytest.mark.browser
MARKUP = "</pre><img src=x onerror=\"document.title='run'\"><script>document.title='run'</script>"


class Rude(MarksBeforeWorking):
    def crashed(self, error):
        return Answer(500, MARKUP, {"X-Note": "<b>bold</b>"})


def test_shows_each_finding_and_keeps_answers_as_text(tmp_path, page):
    with serving(Rude()) as url:
        options = "--receiver-report=report.html", "--receiver-settle=0.2"
        done = run_pytest(tmp_path, *flags(url), *PROBE_FLAGS, *options)
    fetched = []
    page.on("request", lambda request: fetched.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())

    assert f"3 of {len(done.report)} checks failed" in page.inner_text("#verdict")
    assert "1 fail" in page.inner_text("nav a[href='#topic-duplicates']")
    finding = page.locator("[id='duplicates/retry-after-failure']")
    assert finding.locator("[id='histories/failure']").count() == 1
    finding.locator("[id='retries/passing-failure'] summary").click()
    for text in ("MUST, PlusMedical", "attempt 2 at +60 s: 200", "Fix"):
        assert text in finding.inner_text()
    finding.locator("> details summary").first.click()
    assert MARKUP in finding.inner_text()
    assert "x-note: <b>bold</b>" in finding.inner_text()
    assert page.locator("img, script").count() == 0
    assert page.title() == "hookdrill: PlusMedical receiver"
    assert len(fetched) == 1

    page.set_viewport_size({"width": 360, "height": 640})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("article").first.bounding_box()["y"] < 320
    lines = "counts => counts.map(count => count.getClientRects().length)"
    assert set(page.eval_on_selector_all("nav i, #verdict i", lines)) == {1}
