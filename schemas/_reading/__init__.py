"""Reading users' files: text, JSON, TOML and captured requests, one document or folders of them."""

from hookdrill.schemas._reading.files import MAX_BYTES, read_json, read_text, read_toml
from hookdrill.schemas._reading.parsing import TOO_DEEP, TextError, decode, parse_json
from hookdrill.schemas._reading.reader import (
    Document,
    Paths,
    Progress,
    documents_in,
    find_files,
    headers_in,
    place,
    read_documents,
    read_file,
)
from hookdrill.schemas._reading.request import MAX_SIZE, Request, is_signature, plain_name

__all__ = [
    "MAX_BYTES",
    "MAX_SIZE",
    "TOO_DEEP",
    "Document",
    "Paths",
    "Progress",
    "Request",
    "TextError",
    "decode",
    "documents_in",
    "find_files",
    "headers_in",
    "is_signature",
    "parse_json",
    "place",
    "plain_name",
    "read_documents",
    "read_file",
    "read_json",
    "read_text",
    "read_toml",
]
