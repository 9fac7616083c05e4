"""One writer per report format: `text` and `summary` for the terminal, `files` for the rest."""

from hookdrill.conformance._reports import files, text
from hookdrill.conformance._reports.summary import summary

__all__ = ["files", "summary", "text"]
