"""From bytes in any encoding to UTF-8 with plain line ends."""

import codecs
import re

from datafeeds.errors import DataError
from datafeeds.reading.record import Reading
from datafeeds.reading.vocabulary import role_of

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ("cp1252", "cp932", "gb18030", "cp950", "cp949", "cp1250", "cp1251", "cp1253", "cp1254", "euc_jp")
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
                f"{reading.source}, row {row}, is not {reading.encoding} text; give its encoding with --encoding."
            ) from None
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.rstrip(b"\x00\x1a")
    _check_is_table_text(data, reading)
    return data


def _check_is_table_text(data: bytes, reading: Reading) -> None:
    start = data[:_SAMPLE_BYTES].lstrip()
    if not start:
        raise DataError(f"{reading.source} is empty; check the export or download that made it.")
    if _CONTROL.search(start) or b"\0" in data or start.startswith(b"%PDF"):
        raise _not_text(reading)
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
    return _code_page(data, reading)


def _code_page(data: bytes, reading: Reading) -> str:
    """Choose a legacy encoding: by known headings if there are any, else by the look of the text, with a doubt."""
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())
    texts = {name: text for name in _CODE_PAGES if (text := _decoded(sample, name)) is not None}
    cells = {
        name: [cell.strip() for cell in re.split(r'[,;\t|"\n]', text[:_SAMPLE_BYTES]) if not cell.isascii()]
        for name, text in texts.items()
    }
    # Folding drops what is not a letter, so only cells that are all letters can vouch for an encoding.
    known = {
        name: sum(role_of(cell) is not None and cell.replace(" ", "").isalpha() for cell in found[:200])
        for name, found in cells.items()
    }
    if any(known.values()):
        return max(known, key=known.__getitem__)
    guess = _likeliest(sample[:_SAMPLE_BYTES], list(texts))
    example = next(iter(cells.get(guess, [])), "")[:40]
    reading.doubts.append(f"The text is not UTF-8 and was read as {guess}; if {example!r} looks wrong, use --encoding.")
    return guess


def _likeliest(sample: bytes, possible: list[str]) -> str:
    # Western text has the odd accent among plain letters; other scripts have long runs of high bytes.
    in_runs = sum(map(len, re.findall(rb"(?:[\x80-\xff][\x40-\x7e]?){3,}", sample)))
    if "cp1252" in possible and in_runs < len(_NOT_ASCII.findall(sample)) / 2:
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[\x40-\xff]*[\x80-\xff][\x40-\xff]*", sample))
    best = from_bytes(words, cp_isolation=possible).best() if possible else None
    return best.encoding if best else next(iter(possible), "latin-1")


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None
