"""A file as rows of text, whatever its compression, encoding and separator."""

import codecs
import csv
import gzip
import io
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from itertools import chain, islice
from pathlib import Path

from ..errors import DataError

#: The most that a file may hold, once unpacked.
MAX_BYTES = 500_000_000
#: How far down the header may be.
HEADER_ROWS = 60
SEPARATORS = ",;\t|"
Rows = Iterator[tuple[int, list[str]]]
#: How well a row serves as the header, given the rows above it and below it. 0 is not at all.
Rank = Callable[[list[str], list[list[str]], list[list[str]]], int]


def read_rows(path: Path, rank: Rank, best: int, encoding: str | None) -> Rows:
    """The likeliest header and every row after it, each with its line number."""
    content = _content(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("it is an old Excel file (.xls). Save it as .xlsx or as CSV.")
    tables = _sheets(content) if content.startswith(b"PK\x03\x04") else _texts(content, encoding)
    found: list[tuple[tuple[int, int], Rows]] = []
    for table in tables:
        head = [line for line in islice(table, HEADER_ROWS + 20) if any(map(str.strip, line[1]))]
        cells = [row for _, row in head]
        for i, row in enumerate(cells[:HEADER_ROWS]):
            score = rank(row, cells[:i], cells[i + 1 :])
            if score == best:
                return chain(head[i:], table)
            width = sum(bool(cell.strip()) for cell in row)
            found.append(((score, width), chain(head[i:], table)))
    if not found:
        raise DataError("it is empty.")
    return max(found, key=lambda option: option[0])[1]


def _refuse_if_over(size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"it holds more than {MAX_BYTES // 10**6} MB, the limit. Cut it to the place you need."
        )


def _content(path: Path) -> bytes:
    try:
        _refuse_if_over(path.stat().st_size)
        with path.open("rb") as file:
            if file.peek(2)[:2] != b"\x1f\x8b":
                content = file.read(path.stat().st_size or MAX_BYTES + 1)
                _refuse_if_over(len(content))
                return content
            # Measured first, so that a file that is too large never fills the memory.
            with gzip.open(file) as unpacked:
                while unpacked.read(1 << 22):
                    _refuse_if_over(unpacked.tell())
                unpacked.seek(0)
                return unpacked.read()
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise DataError("it is a damaged or incomplete gzip file.") from None
    except OSError as error:
        raise DataError(f"{error.strerror or error}.") from None


def _encoding_of(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = content[0:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > min(len(content), 2000) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        content.isascii() or content.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _texts(content: bytes, encoding: str | None) -> Iterator[Rows]:
    """The text cut at each separator in turn."""
    encoding = encoding or _encoding_of(content)

    def rows(separator: str) -> Rows:
        number = 0
        try:
            lines = io.TextIOWrapper(io.BytesIO(content), encoding, newline="")
            # Fixed-width exports pad with NUL, at which NumPy and pandas cut text short.
            unmarked = (line.lstrip("\ufeff").replace("\0", " ") for line in lines)
            reader = csv.reader(unmarked, delimiter=separator, skipinitialspace=True)
            for row in reader:
                if reader.line_num - number > HEADER_ROWS or (
                    reader.line_num - number > 1
                    and sum(c.count("\n") for c in row) >= reader.line_num - number
                ):
                    raise DataError(f"a quotation mark on line {number + 1} is never closed.")
                number = reader.line_num
                yield number, row
        except (UnicodeError, LookupError):
            raise DataError(
                f"it is not text in {encoding}. Save it as UTF-8, or name its encoding, as in "
                "--encoding cp1251 (encoding='cp1251')."
            ) from None
        except csv.Error as error:
            raise DataError(
                f"line {number + 1} is not CSV ({error}). Is a quote left open?"
            ) from None

    return map(rows, SEPARATORS)


def _sheets(content: bytes) -> Iterator[Rows]:
    """Each sheet of an Excel workbook."""
    import openpyxl

    def damaged(error: Exception) -> DataError:
        if isinstance(error, DataError):
            return error
        return DataError(
            "it is a zip archive but no sound .xlsx workbook. Unpack it, or save it again."
        )

    def rows(sheet: "openpyxl.worksheet.worksheet.Worksheet") -> Rows:
        try:
            sheet.reset_dimensions()  # some programs write a wrong size
            for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                yield number, [_cell_text(cell) for cell in row]
        except Exception as error:  # openpyxl fails in many ways on a damaged file
            raise damaged(error) from None

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            _refuse_if_over(sum(entry.file_size for entry in archive.infolist()))
            warnings.simplefilter("ignore")  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        return map(rows, book.worksheets)
    except Exception as error:
        raise damaged(error) from None


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):  # with an exponent, so that 1.234 is never taken for 1234
        return str(int(cell)) if cell.is_integer() else f"{cell:.16e}"
    return "" if cell is None else str(cell)
