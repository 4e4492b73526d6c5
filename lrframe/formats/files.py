"""The one place that opens input files: size limits, gzip, encodings, JSON and TOML."""

from __future__ import annotations

import codecs
import gzip
import json
import re
import tomllib
import zlib
from pathlib import Path
from typing import Any

from lrframe.model.errors import InputError
from lrframe.model.validation import size

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has accents here and there; whole words of them mean another script.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[A-Za-z][\xa3\xa5\xb3\xb9\xbc\xbe\xbf][A-Za-z]")


def too_large(path: object) -> InputError:
    return InputError(f"{path}: it holds over {size.MOST_BYTES >> 20} MiB, the limit; split it")


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    try:
        if path.stat().st_size > size.MOST_BYTES:
            raise too_large(path)
        with path.open("rb") as file:
            if file.peek(2)[:2] != b"\x1f\x8b":
                return file.read(size.MOST_BYTES)
            with gzip.open(file) as packed:
                # Measure first, keeping nothing, so that a file that swells costs no memory.
                if packed.seek(size.MOST_BYTES + 1) > size.MOST_BYTES:
                    raise too_large(path)
                packed.seek(0)
                return packed.read()
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip file is damaged ({error}); fetch it again") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None


def read_text(path: Path, encoding: str | None = None, notes: list[str] | None = None) -> str:
    """Text in the Unicode form that the file shows, or else in `encoding` or Windows-1252."""
    data = read_bytes(path)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    # In UTF-16 every ASCII character has a zero byte; a stray one is no sign of it.
    head = data[:4096]
    if marked is None and head.count(0) > len(head) / 8:
        marked = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        return data.decode(marked or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if marked is None and (encoding or not _NOT_WESTERN.search(data)):
        try:
            text = data.decode(encoding or "cp1252")
        except LookupError:
            raise InputError(f"encoding: '{encoding}' is not known; use one like cp1251") from None
        except UnicodeError:
            pass
        else:
            if notes is not None and not encoding:
                notes.append(f"{path.name} is not Unicode, and was read as Windows-1252")
            return text
    raise InputError(
        f"{path}, line {line}: the text's encoding is unclear; save the file as UTF-8, or for a "
        'case\'s tables name the code page in case.toml, as in encoding = "cp1251"'
    )


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(re.sub(r"\r\n?", "\n", read_text(path)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: it is not valid TOML: {error}") from None


def read_json(path: Path, notes: list[str] | None = None) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            seen: set[str] = set()
            repeated = next(key for key, _ in pairs if key in seen or seen.add(key))  # type: ignore[func-returns-value]
            raise ValueError(f"the key '{repeated}' stands twice in one object; keep one")
        return found

    text = read_text(path, notes=notes)
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: it is not valid JSON: {error}") from None
