"""A file as rows of text, whatever its compression, encoding and separator.

Nothing here knows what a table holds. A workbook gives one candidate for each sheet, and a text
file one for each separator; `table.py` chooses among them.
"""

import codecs
import csv
import gzip
import io
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..errors import DataError

#: The most that a file may hold, once unpacked. Reading takes about three times as much memory.
MAX_BYTES = 500_000_000
#: A cell in quotes may run over this many lines. More means that a quotation mark is missing.
MOST_LINES_IN_A_CELL = 60
#: So many bytes are enough to tell UTF-16 from other text.
SAMPLE_BYTES = 2000
#: The first bytes of the formats that are not read, with their names.
OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel file (.xls)",
    b"PAR1": "a Parquet file",
    b"ARROW1": "a Feather file",
    b"%PDF": "a PDF",
    b"SQLite": "an SQLite database",
    b"RDX": "an R data file",
    b"X\n\0": "an R data file",
    b"<stata": "a Stata file",
    b"$FL2": "an SPSS file",
    b"\x03": "a dBase file (.dbf or .dbc)",
    b"<": "a web page or XML",
    b"{": "JSON",
    b"[{": "JSON",
    b"[\n": "JSON",
}
#: Each row's line number in the file, and its cells.
Rows = Iterator[tuple[int, list[str]]]


def candidates(path: Path, encoding: str | None) -> Iterable[Rows]:
    """Each way in which the file might be a table."""
    content = _content(path)
    for signature, name in OTHER_FORMATS.items():
        if content.startswith(signature):
            raise DataError(
                f"it is {name}, which is not read. Save it as CSV: docs/your-file.md has recipes."
            )
    if content.startswith(b"PK\x03\x04"):
        return _sheets(content)
    encoding = encoding or _encoding_of(content)
    return (_text_rows(content, encoding, separator) for separator in ",;\t|")


def _refuse_if_over(size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"it holds more than {MAX_BYTES // 10**6} MB, the limit. Cut it to the place you need."
        )


def _content(path: Path) -> bytes:
    """The file's bytes, unpacked. They come in pieces, so that no file can fill the memory."""
    content = bytearray()
    try:
        with path.open("rb") as file:
            is_gzip = file.peek().startswith(b"\x1f\x8b")
            source = gzip.GzipFile(fileobj=file) if is_gzip else file
            while piece := source.read(io.DEFAULT_BUFFER_SIZE):
                content += piece
                _refuse_if_over(len(content))
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise DataError("it is a damaged or incomplete gzip file.") from None
    except OSError as error:
        raise DataError(f"{error.strerror or error}.") from None
    return bytes(content)


def _encoding_of(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # In UTF-16 without a mark, every other byte of Latin text is 0.
    sample = content[:SAMPLE_BYTES]
    for encoding, half in {"utf-16-be": sample[::2], "utf-16-le": sample[1::2]}.items():
        if half.count(0) > len(half) / 2:
            return encoding
    try:
        content.decode()
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _text_rows(content: bytes, encoding: str, separator: str) -> Rows:
    number = 0
    try:
        lines = io.TextIOWrapper(io.BytesIO(content), encoding, newline="")
        # Fixed-width exports pad with NUL, at which NumPy and pandas cut text short.
        unmarked = (line.lstrip("\ufeff").replace("\0", " ") for line in lines)
        reader = csv.reader(unmarked, delimiter=separator, skipinitialspace=True)
        for row in reader:
            spanned = reader.line_num - number
            # A cell that is open at the end of the file holds even the last line break.
            if spanned > MOST_LINES_IN_A_CELL or 1 < spanned <= "".join(row).count("\n"):
                raise DataError(f"a quotation mark on line {number + 1} is never closed.")
            number = reader.line_num
            yield number, row
    except (UnicodeError, LookupError):
        raise DataError(
            f"it is not text in {encoding}. If it is text at all, save it as UTF-8, or name its "
            "encoding, as in --encoding cp1251 (encoding='cp1251')."
        ) from None
    except csv.Error as error:
        raise DataError(f"line {number + 1} is not CSV ({error}). Is a quote left open?") from None


def _sheets(content: bytes) -> Iterator[Rows]:
    """Each sheet of an Excel workbook."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        _refuse_if_over(sum(entry.file_size for entry in archive.infolist()))
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs write a wrong size
            yield enumerate([list(map(_cell_text, row)) for row in sheet.values], 1)
    except DataError:
        raise
    except Exception:  # openpyxl fails in many ways on a damaged file
        raise DataError(
            "it is a zip archive but no sound .xlsx workbook. Unpack it, or save it again."
        ) from None


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):  # with an exponent, so that 1.234 is never taken for 1234
        return str(int(cell)) if cell.is_integer() else f"{cell:.16e}"
    return "" if cell is None else str(cell)
