"""Reading a TOML file as editors really save it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from strategies import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# In double quotes, "data\new.csv" is valid TOML and holds a line break.
_CONTROL = re.compile(r"[\x00-\x08\t\n\x0b-\x1f]")
_BACKSLASHES = "write a Windows path in single quotes, or with forward slashes"


def read_toml(path: Path) -> dict[str, Any]:
    """The file's table, or an InputError with the line and the likely remedy."""
    text = re.sub(r"\r+\n?", "\n", _decode(path))
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        raise InputError(f"{path} is not valid TOML: {error}, in {line.strip()!r}; {_remedy(line, error)}.") from None
    if not table:
        raise InputError(f"{path} holds no options: add some, or run without it.")
    for key, value in table.items():
        texts = [item for item in (value if isinstance(value, list) else [value]) if isinstance(item, str)]
        if key != "delimiter" and any(_CONTROL.search(item) for item in texts):
            raise InputError(f"{path}: {key} is {value!r}, with a control character; {_BACKSLASHES}.")
    return table


def _decode(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"The config file {path} cannot be read ({error.strerror}): check the path.") from None
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(f"{path} is not UTF-8 at line {line}: save it as UTF-8, which TOML requires.") from None
    if "\x00" in text:
        raise InputError(f"{path} is not UTF-8 text: save it as UTF-8, which TOML requires.")
    return text


def _remedy(line: str, error: tomllib.TOMLDecodeError) -> str:
    if "overwrite" in str(error) or "twice" in str(error):
        return "give each option once"
    if "\\" in line:
        return _BACKSLASHES
    if odd := re.search(r"[“”‘’„«»\u00a0\u200b\u3000]", line):
        return f"replace {odd[0]!a} with a plain quotation mark or space"
    return 'write name = value, with text and percentages in quotes (cost = "10bp") and lists in brackets ([5, 10])'
