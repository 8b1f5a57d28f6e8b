"""Tell the encoding of a file of numbers."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(head: bytes) -> str:
    """Return the encoding that a file's first bytes show.

    Numbers are ASCII in every code page, so words in an unknown one can safely be replaced.
    """
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.4 * len(head):
            return encoding
    return "utf-8-sig"


def decode(content: bytes) -> str:
    """Return a small file's text, without the marks that editors leave at its ends."""
    text = content.decode(encoding_of(content[:512]), "replace")
    return text.replace("\ufeff", "").replace("\x1a", "")
