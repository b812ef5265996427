"""From bytes to grids: archives, workbooks, Parquet and text, told apart by content and not by suffix."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from copy import deepcopy
from pathlib import Path, PurePosixPath

from datafeeds.errors import DataError, listing
from datafeeds.options import ReadOptions
from datafeeds.reading.audit import Reading
from datafeeds.reading.cells.grids import Grid, frame_grid
from datafeeds.reading.sources.decoding import check_is_table_text, to_utf8
from datafeeds.reading.sources.text_grid import TextGrid
from datafeeds.reading.sources.workbooks import OLD_WORKBOOK, XML_WORKBOOK, open_workbook

SIZE_LIMIT = 2 * 2**30
_DEEPEST_NESTING = 3
_SUFFIXES = re.compile(r"(\.(csv|tsv|tab|txt|dat|prn|xls[xmb]?|ods|parquet|pq|zip|tar|tgz|gz|bz2|xz))+$", re.IGNORECASE)
_NOT_DATA = re.compile(r"\.|~\$|(readme|licen[cs]e|changelog)\b", re.IGNORECASE)
_GZIP = b"\x1f\x8b"
_COMPRESSIONS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    _GZIP: lambda stream: gzip.GzipFile(fileobj=stream),
    **{b"BZh%d" % level: bz2.BZ2File for level in range(1, 10)},
    b"\xfd7zXZ": lzma.LZMAFile,
}
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


def is_data_file(name: str) -> bool:
    """Tell whether a file in a folder or archive should be read."""
    return bool(_SUFFIXES.search(name)) and not _NOT_DATA.match(name)


def asset_name(file_name: str) -> str:
    """Strip the file-type suffixes only, so that 7203.T.csv.gz names 7203.T."""
    return _SUFFIXES.sub("", file_name) or file_name


def check_size(size: int, what: str) -> None:
    """Refuse anything past the size limit."""
    if size > SIZE_LIMIT:
        raise DataError(f"{what} is larger than the limit of {SIZE_LIMIT / 2**30:g} GiB; use fewer assets or dates.")


def read_file(path: Path) -> bytes:
    """Return a file's bytes, unless there are too many."""
    try:
        check_size(path.stat().st_size, str(path))
        with path.open("rb") as stream:
            return _read_within_limit(stream, str(path))
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}; check the file and its permissions.") from None


def open_bytes(
    data: bytes, reading: Reading, options: ReadOptions, depth: int = 0, *, history: bool = False
) -> Iterator[Grid]:
    """Yield the grids that these bytes hold."""
    check_size(len(data), reading.source)
    try:
        members = _unpack(data, reading)
    except _DAMAGE as error:
        raise DataError(f"Cannot unpack {reading.source} ({error}); get a fresh copy, without a password.") from None
    if members is not None:
        if depth >= _DEEPEST_NESTING:
            raise DataError(f"{reading.source} is packed inside too many archives; unpack it first.")
        for content, member in members:
            yield from open_bytes(content, member, options, depth + 1, history=history)
    elif data.startswith((b"PK\x03\x04", OLD_WORKBOOK)):
        yield from open_workbook(data, reading, options, history=history)
    elif data.startswith(b"PAR1"):
        yield _parquet(data, reading)
    else:
        text = to_utf8(data, reading, options.encoding)
        if text[:64].lstrip().startswith(b"<") and XML_WORKBOOK.encode() in text[:4096]:
            yield from open_workbook(text, reading, options, history=history)
        else:
            check_is_table_text(text, reading)
            yield TextGrid(text, reading, options.delimiter)


def _read_within_limit(stream: io.BufferedIOBase, what: str) -> bytes:
    """Read in steps, because a pipe or a compressed stream need not declare its true size."""
    chunks, size = [], 0
    while chunk := stream.read(2**26):
        check_size(size := size + len(chunk), what)
        chunks.append(chunk)
    return b"".join(chunks)


def _unpack(data: bytes, reading: Reading) -> list[tuple[bytes, Reading]] | None:
    """Return the contents of an archive, or None if the bytes are something else."""
    unpacked = f"{reading.source}, once unpacked,"
    for magic, opener in _COMPRESSIONS.items():
        if data.startswith(magic):
            # Gzip ends with its unpacked size. In a file cut short those bytes are noise, which deflate's
            # greatest ratio, about 1,000 to 1, mostly exposes.
            if magic == _GZIP and (declared := int.from_bytes(data[-4:], "little")) <= 1040 * len(data):
                check_size(declared, f"{unpacked} by its own account (unless the file was cut short),")
            return [(_read_within_limit(opener(io.BytesIO(data)), unpacked), reading)]
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()), unpacked)
            names = [member.filename for member in archive.infolist() if not member.is_dir()]
            if {"[Content_Types].xml", "content.xml"} & set(names):
                return None
            return _members(names, archive.read, reading)
    if data[257:262] == b"ustar":
        with tarfile.open(fileobj=io.BytesIO(data)) as tar:
            files = {
                entry.name: data[entry.offset_data : entry.offset_data + entry.size] for entry in tar if entry.size
            }
        return _members(list(files), files.__getitem__, reading)
    return None


def _members(names: list[str], read: Callable[[str], bytes], reading: Reading) -> list[tuple[bytes, Reading]]:
    wanted = sorted(name for name in names if is_data_file(PurePosixPath(name).name))
    if not wanted and len(names) != 1:
        raise DataError(f"{reading.source} holds no CSV, text, Excel or Parquet file; check the archive.")
    members = []
    for name in wanted or names:
        member = deepcopy(reading)
        member.source, member.name = f"{reading.source}/{name}", asset_name(PurePosixPath(name).name)
        members.append((read(name), member))
    if others := sorted(set(names) - set(wanted or names)):
        members[0][1].notes.append(f"Passed over, as not being data files: {listing(others)}.")
    return members


def _parquet(data: bytes, reading: Reading) -> Grid:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise DataError(f"{reading.source} is Parquet; to read it, pip install 'wcvar-backtester[parquet]'.") from None
    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        check_size(8 * file.metadata.num_rows * file.metadata.num_columns, f"{reading.source}, once unpacked,")
        groups = [file.metadata.row_group(n) for n in range(file.metadata.num_row_groups)]
        check_size(sum(group.total_byte_size for group in groups), f"{reading.source}, once unpacked,")
        # Text that the file keeps once and repeats must stay so, or a small file could fill the memory.
        columns = [group.column(n) for group in groups[:1] for n in range(group.num_columns)]
        repeated = [c.path_in_schema for c in columns if c.physical_type == "BYTE_ARRAY" and c.has_dictionary_page]
        frame = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data), read_dictionary=repeated).read().to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        raise DataError(f"Cannot read {reading.source} as Parquet ({error}); get a fresh copy.") from None
    return frame_grid(frame, reading)
