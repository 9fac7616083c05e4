"""The JSON report, the HTML page that shows the same, and the properties that JUnit gets."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hookdrill.conformance._reports import text
from hookdrill.conformance._reports.summary import not_looked_for
from hookdrill.conformance._results import Result
from hookdrill.conformance._settings import Settings, shown_url


def write(
    path: Path, settings: Settings, results: Sequence[Result], observed: bool, model: Sequence[str]
) -> None:
    counts: Counter[str] = Counter(result.verdict for result in results)
    report = {
        "provider": settings.contract.name,
        "receiver": settings.app or shown_url(settings.url),
        "hookdrill": version("hookdrill"),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "seed": settings.seed,
        "strict": settings.strict,
        "observed": observed,
        "model": list(model),
        "errors": [result.error for result in results if result.error],
        "summary": {verdict: counts[verdict] for verdict in text.VERDICTS},
        "checks": [asdict(result) for result in results],
    }
    if path.suffix.lower() == ".json":
        content = json.dumps(report, indent=2) + "\n"
    else:
        content = _page(report, settings.contract.title, results)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content, encoding="utf-8", errors="backslashreplace")


def _page(report: dict[str, Any], title: str, results: Sequence[Result]) -> str:
    from jinja2 import Environment, StrictUndefined

    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    template = environment.from_string((Path(__file__).parent / "page.html").read_text("utf-8"))
    topics = text.by_topic(results)
    helpers = {
        "missed": text.missed(results),
        "worst": text.worst,
        "tally": text.tally,
        "not_looked_for": not_looked_for(),
    }
    return template.render(report, title=title, topics=topics, roots=text.roots(results), **helpers)


def junit_properties(result: Result) -> list[tuple[str, object]]:
    values = {
        **asdict(result),
        "timeline": "\n".join(result.timeline),
        "output": "\n".join(result.output),
        "exchanges": text.transcript(result.exchanges),
    }
    return [(name, value) for name, value in values.items() if value]
