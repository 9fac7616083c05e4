"""Reading users' files: text, JSON and TOML, one document or folders of them."""

from hookdrill.schemas._reading.files import MAX_BYTES, read_json, read_text, read_toml
from hookdrill.schemas._reading.parsing import TOO_DEEP, TextError, decode, parse_json
from hookdrill.schemas._reading.reader import (
    Paths,
    Progress,
    find_files,
    place,
    read_documents,
    read_file,
)

__all__ = [
    "MAX_BYTES",
    "TOO_DEEP",
    "Paths",
    "Progress",
    "TextError",
    "decode",
    "find_files",
    "parse_json",
    "place",
    "read_documents",
    "read_file",
    "read_json",
    "read_text",
    "read_toml",
]
