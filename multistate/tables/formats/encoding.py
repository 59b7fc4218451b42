"""Text from bytes, however it was saved."""

from __future__ import annotations

import codecs
import re

from multistate.problems import Place, listing, refusal

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ("cp1252", "cp850", "mac_roman", "cp1250")
"""What Excel saves as CSV in Western Europe, for MS-DOS, on a Mac, and in Central Europe."""
_USUAL = set("äöüÄÖÜßáàâãåæçéèêëíîïñóôõøúÁÅÆÇÉÎÑÓØÚ©§°–—…\xa0ąćčěęłńřśšůźżžőűČŁŚŠŻŽ")


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text of a file with Unix line ends; and a remark, if its code page had to be inferred."""
    remark, head = None, data[:400]
    encoding = encoding or next((kind for mark, kind in _MARKS if data.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise refusal(name, f"there is no encoding '{encoding}'", "use a name such as utf-8 or cp1250") from None
    except UnicodeDecodeError as error:
        mostly = data[:2_000_000].decode(errors="replace")
        if encoding is not None or len(re.findall(r"[^\x00-\x7f\ufffd]", mostly)) >= mostly.count("\ufffd"):
            place = Place(name, data.count(b"\n", 0, error.start) + 1)
            raise refusal(
                place, f"a sign here is not {encoding or 'UTF-8'}, as the rest is", "type it again, and save as UTF-8"
            ) from None
        encoding = max(_CODE_PAGES, key=lambda page: _plausibility(data[:2_000_000].decode(page, "replace")))
        text = data.decode(encoding, "replace")
        words = dict.fromkeys(re.findall(r"\w*[^\x00-\x7f]\w*", text[:100_000]))
        remark = f"not UTF-8, so read in the code page {encoding}, giving {listing(words, 4)}; `encoding` sets another"
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise refusal(name, "this is not a text file or a workbook", "save the table as CSV or xlsx")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text, remark


def _plausibility(text: str) -> int:
    return sum(1 if sign in _USUAL else -2 for sign in re.findall(r"[^\x00-\x7f]", text))
