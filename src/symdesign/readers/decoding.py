"""Reading a user's file, and decoding it as text in whatever encoding it was saved.

UTF-16 and UTF-32 are known by a byte order mark, and UTF-16 also by its many zero bytes. Anything else is
tried as UTF-8. If that fails, it is taken to be in a *code page*: one of the older regional encodings in
which Excel saves CSV. A file does not say which, but the titles that the user has typed give it away.
"""

from __future__ import annotations

import codecs
import os
import sys

from symdesign.errors import SymdesignError
from symdesign.runtime import limits
from symdesign.runtime.terminal import LINE

HEAD_SIZE = 100_000
"""How many bytes or characters at the start of a file are searched for signs of its format."""

ZIP_SIGNATURE = b"PK\x03\x04"
"""The first bytes of a ZIP archive, and so of an .xlsx workbook."""

_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# A file without a mark is UTF-16 if more than this share of its first bytes are zero. In UTF-16, every
# second byte of digits and Latin letters is.
_UTF16_ZERO_SHARE = 0.25
_UTF16_SAMPLE_BYTES = 400

# These are tried in order, and the first is the default.
_CODE_PAGES = (
    "cp1252",  # Western European
    "cp1250",  # Central European
    "cp1251",  # Cyrillic
    "cp1253",  # Greek
    "cp1254",  # Turkish
    "cp1257",  # Baltic
    "cp932",  # Japanese
    "cp936",  # Simplified Chinese
    "cp949",  # Korean
    "cp850",  # Western European under DOS
    "mac_roman",  # Western European on the classic Macintosh
)


def read_bytes(path: str) -> bytes:
    """Return the bytes of a file, or of standard input for ``-``. Refuse more than ``limits.FILE_BYTES``."""
    is_stdin = path == "-"
    quantity = f"the number of bytes in {path}"
    try:
        source = sys.stdin.fileno() if is_stdin else path
        # The user may be typing the data, which a line of progress would overwrite.
        with LINE.paused(), open(source, "rb", closefd=not is_stdin) as stream:
            if stream.seekable():  # Its size is known without reading it, unlike that of a pipe.
                limits.require_within(stream.seek(0, os.SEEK_END), limits.FILE_BYTES, quantity)
                stream.seek(0)
            data = stream.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise SymdesignError(f"cannot read {path}: {error.strerror}.") from None
    limits.require_within(len(data), limits.FILE_BYTES, quantity)
    return data


def decode_text(data: bytes, expected_words: tuple[str, ...] = (), allow_code_pages: bool = True) -> str:
    """Return the bytes of a file as text, with a plain newline at the end of each line.

    Bytes that are not Unicode are read in a code page in which the ``expected_words`` occur. Without
    ``allow_code_pages`` they are refused. So are binary files.
    """
    if data.startswith((ZIP_SIGNATURE, _XLS_SIGNATURE)):
        raise SymdesignError(
            "this is an old spreadsheet or an archive, not text. Save it as CSV or as .xlsx."
        )
    encoding = _unicode_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or not allow_code_pages:
            line = data[: error.start].count(b"\n") + 1
            raise SymdesignError(
                f"line {line} is not valid {encoding.upper()}. Save the file as UTF-8."
            ) from None
        text = data.decode(_choose_code_page(data, expected_words), "replace")
    # Drop a byte order mark at the start, and DOS's end-of-file character and padding at the end.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise SymdesignError("this is not a text file.")
    if "\r" not in text:  # This search is far quicker than the replacements.
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unicode_encoding(data: bytes) -> str:
    """Return the form of UTF-16 or UTF-32 that the first bytes show, or else "utf-8"."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    sample = data[:_UTF16_SAMPLE_BYTES]
    if sample.count(0) <= _UTF16_ZERO_SHARE * len(sample):
        return "utf-8"
    zeros_come_second = sample[1::2].count(0) > sample[::2].count(0)
    return "utf-16-le" if zeros_come_second else "utf-16-be"


def _choose_code_page(data: bytes, expected_words: tuple[str, ...]) -> str:
    """Return the first code page in which the file's start has all the words, or else the default."""
    for code_page in _CODE_PAGES:
        head = data[:HEAD_SIZE].decode(code_page, "replace").casefold()
        if all(word.casefold() in head for word in expected_words):
            return code_page
    return _CODE_PAGES[0]
