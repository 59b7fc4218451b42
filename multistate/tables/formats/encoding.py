"""Text from bytes, however it was saved."""

from __future__ import annotations

import codecs
import re
from dataclasses import dataclass
from itertools import islice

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
_SAMPLE = 2_000_000
"""Bytes that a code page is inferred from."""
_STRETCHES = 40
"""Into which they are divided."""
_USUAL = set("äöüÄÖÜßáàâãåæçéèêëíîïñóôõøúÁÅÆÇÉÎÑÓØÚ©§°–—…\xa0ąćčěęłńřśšůźżžőűČŁŚŠŻŽ")
_TELLING_WORDS = {
    "cp932": "年齢|総数|男女|都道府県|人口|歳",
    "gbk": "年龄|合计|性别|地区|人口",
    "cp949": "연령|성별|인구|행정구역|합계",
    "cp1251": "мужчины|женщины|возраст|всего|население|регион|область|мъже|жени",
    "cp1253": "άνδρες|γυναίκες|ηλικία|σύνολο",
    "cp1254": r"kadın|\byaş\b|\byıl\b",
    "cp1250": r"\bnők?\b|płeć|ogółem|mężczyźni|\bvěk\b",
}
"""A code page is certain if it makes some of these words appear. All but the last are taken only then."""


@dataclass(frozen=True)
class Guess:
    """A code page that had to be inferred."""

    remark: str
    doubtful: bool

    def __str__(self) -> str:
        return self.remark


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, Guess | None]:
    """The text of a file with Unix line ends; and a remark, if its code page had to be inferred."""
    remark = None
    encoding = encoding or _unicode_form(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise refusal(name, f"there is no encoding '{encoding}'", "use a name such as utf-8 or cp1250") from None
    except UnicodeDecodeError as error:
        sample = _sample(data)
        confirmed = None if encoding else _confirmed_page(sample)
        if encoding is not None or (_is_mostly_utf8(sample) and not confirmed):
            place = Place(name, data.count(b"\n", 0, error.start) + 1)
            raise refusal(
                place,
                f"a sign here is not {encoding or 'UTF-8'}, as the rest is",
                "type it again, and save as UTF-8; or, for a table or shapes, name the code page: `encoding: cp1252`",
            ) from None
        text, remark = _inferred(data, sample, confirmed)
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise refusal(name, "this is not a text file or a workbook", "save the table as CSV or xlsx")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text, remark


def in_utf8(data: bytes, name: str, encoding: str | None = None) -> tuple[bytes, Guess | None]:
    """As `decode`, but as UTF-8. A file that is so already, as most long ones are, is not copied."""
    if encoding is None and is_plain(data):
        return data, None
    text, remark = decode(data, name, encoding)
    return text.encode(errors="replace"), remark


def is_plain(lines: bytes) -> bool:
    """Whether some lines are UTF-8 that `decode` would leave as it is."""
    is_unmarked = _unicode_form(lines) is None and not lines.endswith(b"\x1a")
    return is_unmarked and b"\x00" not in lines and b"\r" not in lines and _is_utf8(lines)


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for first in range(0, len(data), _SAMPLE):
            decoder.decode(data[first : first + _SAMPLE], final=first + _SAMPLE >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _sample(data: bytes) -> bytes:
    """The first stretches that are not ASCII. The others say nothing of the code page, however many they are."""
    length = _SAMPLE // _STRETCHES
    stretches = (data[first : first + length] for first in range(0, len(data), length))
    telling = (stretch for stretch in stretches if not stretch.isascii())
    return b"".join(islice(telling, _STRETCHES))


def _confirmed_page(sample: bytes) -> str | None:
    found = (page for page, words in _TELLING_WORDS.items() if re.search(words, sample.decode(page, "replace").lower()))
    return next(found, None)


def _inferred(data: bytes, sample: bytes, confirmed: str | None) -> tuple[str, Guess]:
    """The text in the likeliest code page. Windows's usual one is doubted only if the words look wrong in it."""
    page = confirmed or max(_CODE_PAGES, key=lambda page: _plausibility(sample.decode(page, "replace")))
    text = data.decode(page, "replace")
    start = sample.decode(page, "replace")[:100_000]
    words = list(dict.fromkeys(re.findall(r"(?:\w|[^\x00-\x7f])*[^\x00-\x7f]\w*", start)))
    remark = f"not UTF-8, so read in the code page {page}, giving {listing(words, 4)}"
    # No language in Latin letters has many words with three accented letters in a row, or with signs among them.
    garbled = [word for word in words if re.search(r"[^\x00-\x7f]{3}|[a-z][¡-¿][a-z]|^[^\x00-\x7f]{2}$", word)]
    if not re.search("[áéíóúæ]", "".join(words)):  # without these, ý, ð and þ are no Icelandic, but Turkish ı, ğ and ş
        garbled += [word for word in words if re.search("(?i)[ýðþ]", word)]
    if confirmed or len(garbled) <= len(words) / 4:
        return text, Guess(f"{remark}; `encoding` sets another", doubtful=not confirmed and page != "cp1252")
    raw = garbled[0].encode(page, "replace")
    others = ", ".join(f"{raw.decode(other, 'replace')} with `encoding: {other}`" for other in _TELLING_WORDS)
    return text, Guess(f"{remark}, which looks wrong; {garbled[0]} is {others}", doubtful=True)


def _unicode_form(data: bytes) -> str | None:
    """The encoding that a byte-order mark names, or UTF-16 where every other byte is zero."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head.count(0) <= len(head) / 4:
        return None
    return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"


def _is_mostly_utf8(data: bytes) -> bool:
    """Whether at least half of the signs beyond ASCII are valid UTF-8."""
    text = data.decode(errors="replace")
    valid = re.findall(r"[^\x00-\x7f\ufffd]", text)
    return len(valid) >= text.count("\ufffd")


def _plausibility(text: str) -> int:
    return sum(1 if sign in _USUAL else -2 for sign in re.findall(r"[^\x00-\x7f]", text))
