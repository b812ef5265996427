"""From bytes in any encoding to UTF-8 with plain line ends."""

import codecs
import re

from datafeeds.errors import DataError
from datafeeds.reading.audit import Reading
from datafeeds.reading.vocabulary import is_spelt_right

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ("cp1252", "cp932", "gb18030", "cp950", "cp949", "cp1250", "cp1251", "cp1253", "cp1254", "euc_jp")
# The byte ranges of Hangul, of the common Chinese and Japanese characters and of Cyrillic, narrowest first.
_EVERYDAY = {
    "cp949": rb"[\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x98][\x40-\xfc]",
    "cp950": rb"[\xa1-\xc6][\x40-\xfe]",
    "cp1251": rb"(?<![A-Za-z])[\xa8\xb8\xc0-\xff]{2,}(?![A-Za-z])",
}
_SAMPLE_BYTES = 2**16
_NOT_ASCII = re.compile(rb"[\x80-\xff]")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


def to_utf8(data: bytes, reading: Reading, encoding: str | None) -> bytes:
    """Return text as UTF-8 whose lines end in a line feed, and record the encoding that it had."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    reading.encoding = marked or encoding or _unmarked_encoding(data, reading)
    if not (reading.encoding == "utf-8" and data.isascii()):
        try:
            data = data.decode(reading.encoding).replace("\ufeff", "").encode()
        except UnicodeError as error:
            row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise DataError(
                f"{reading.source}, row {row}, is not {reading.encoding} text; correct it, or use --encoding."
            ) from None
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.rstrip(b"\x00\x1a")


def check_is_table_text(data: bytes, reading: Reading) -> None:
    """Refuse what is empty, binary, a web page or JSON."""
    start = data[:_SAMPLE_BYTES].lstrip()
    if not start:
        raise DataError(f"{reading.source} is empty; check the export or download that made it.")
    if len(_CONTROL.findall(start)) > len(start) / 20 or start.startswith(b"%PDF"):
        raise _not_text(reading)
    if (null := data.find(b"\0")) >= 0:
        row = data.count(b"\n", 0, null) + 1
        raise DataError(f"{reading.source}, row {row}, has a null character; remove it, or export the file again.")
    if re.match(rb"<(!doctype|\?xml|html|head|body|table|meta|div)", start, re.IGNORECASE):
        raise DataError(f"{reading.source} is a web page or XML, not a table; save it as CSV or .xlsx.")
    if re.match(rb'\{\s*"|\[\s*[\[{]', start):
        raise DataError(
            f"{reading.source} is JSON, beginning {' '.join(start[:70].decode(errors='ignore').split())!r}; "
            "download it as CSV, or pass load_prices() a DataFrame."
        )


def _not_text(reading: Reading) -> DataError:
    return DataError(f"{reading.source} is not text, a workbook, Parquet or an archive; save it as CSV.")


def _unmarked_encoding(data: bytes, reading: Reading) -> str:
    start = data[:_SAMPLE_BYTES]
    # In UTF-16, digits and delimiters leave every other byte zero.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    if data.isascii() or _decoded(data, "utf-8") is not None:
        return "utf-8"
    if _CONTROL.search(start):
        raise _not_text(reading)
    # Text in a code page is seldom valid UTF-8 by chance, so this is UTF-8 with stray bytes, whose row is reported.
    as_utf8 = start.decode(errors="replace")
    stray = as_utf8.count("\ufffd")
    if sum(not character.isascii() for character in as_utf8) - stray > 2 * stray:
        return "utf-8"
    return _code_page(data, reading)


def _code_page(data: bytes, reading: Reading) -> str:
    """Choose a legacy encoding: by known headings if there are any, else by the look of the text, with a doubt."""
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())
    texts = {name: text for name in _CODE_PAGES if (text := _decoded(sample, name)) is not None}
    cells = {
        name: [cell.strip() for cell in re.split(r'[,;\t|"\n]', text[:_SAMPLE_BYTES]) if not cell.isascii()]
        for name, text in texts.items()
    }
    known = {name: sum(map(is_spelt_right, found[:200])) for name, found in cells.items()}
    if any(known.values()):
        return max(known, key=known.__getitem__)
    guess = _likeliest(sample[:_SAMPLE_BYTES], list(texts))
    example = next(iter(cells.get(guess, [])), "")[:40]
    reading.doubts.append(f"The text is not UTF-8 and was read as {guess}; if {example!r} looks wrong, use --encoding.")
    return guess


def _likeliest(sample: bytes, possible: list[str]) -> str:
    words = b" ".join(word for word in re.findall(rb"[\x40-\xff]+", sample) if not word.isascii())
    high, letters = len(_NOT_ASCII.findall(words)), len(re.findall(rb"[A-Za-z]", words))
    # Western text has the odd accent among plain letters, or a lone sign such as €; other scripts have runs.
    if "cp1252" in possible and (letters > high or not re.search(rb"[\x80-\xff]\S?[\x80-\xff]", words)):
        return "cp1252"
    # A name or two is too little for statistics, but names are written in a script's everyday characters.
    for name, everyday in _EVERYDAY.items():
        if name in possible and len(_NOT_ASCII.findall(re.sub(everyday, b"", sample))) <= high / 20:
            return name
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=possible).best() if possible else None
    return best.encoding if best else next(iter(possible), "latin-1")


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None
