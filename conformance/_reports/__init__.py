"""One writer per report format: `text` for the terminal, `files` for JSON, HTML and JUnit."""

from hookdrill.conformance._reports import files, text

__all__ = ["files", "text"]
