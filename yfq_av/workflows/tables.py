"""Reading CSV and JSON Lines tables: the one place that knows how untidy they can be."""

import csv
import io
import json
import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..files import PathLike
from .text import read_text, to_number, to_path

PAIR_NAMES = {"ref": "reference", "reference_path": "reference", "ref_path": "reference"}
PAIR_NAMES |= dict.fromkeys(("dist", "dis", "encode", "distorted_path", "dist_path"), "distorted")
_JSON = re.compile(r'(?:\s*(?:#|//).*\n)*[\s\[]*\{\s*"')
_FOOTER = re.compile(r"((grand )?totals?|sum|average|mean):?", re.IGNORECASE)


@dataclass(frozen=True)
class TableRow:
    """One row of a table. Its cells go by column name, in lower case with underscores. Empty cells are left out."""

    table: PathLike
    line: int
    cells: Mapping[str, str]

    def error(self, message: str) -> InputError:
        return InputError(f"{self.table}, line {self.line}: {message}")

    def text(self, column: str) -> str:
        if column not in self.cells:
            raise self.error(f"{column} is empty")
        return self.cells[column]

    def number(self, column: str) -> float:
        if (value := to_number(self.text(column))) is None:
            raise self.error(f"{column} is {self.cells[column]!r}, which is not a number")
        return value

    def path(self, column: str) -> Path:
        return to_path(self.text(column), self.table)


@dataclass(frozen=True)
class LoadedTable:
    """A table that has been read. It stands in for its path, and `read_table` does not read it again."""

    path: PathLike
    rows: list[TableRow]

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    __str__ = __fspath__


def read_table(
    path: PathLike,
    aliases: Mapping[str, str],
    is_header: Callable[[set[str]], bool],
    needs: str,
    encoding: str | None = None,
) -> list[TableRow]:
    """Read a table. Its header is the first row that ``is_header`` accepts; ``needs`` says in words what that takes."""

    def column(cell: str) -> str:
        name = re.sub(r"[\s-]+", "_", cell.casefold().strip(" \t\xa0#\"'"))
        return aliases.get(name, name)

    def files_found(text: str) -> int:
        try:
            rows = _rows(path, text, column, is_header, needs)
        except InputError:
            return -1
        cells = {row.cells[side] for row in rows for side in ("reference", "distorted") if side in row.cells}
        return sum(os.path.exists(to_path(cell, path)) for cell in cells if not cell.isascii())  # noqa: PTH110

    if isinstance(path, LoadedTable):
        return path.rows
    return _rows(path, read_text(path, encoding, files_found), column, is_header, needs)


def _rows(
    path: PathLike, text: str, column: Callable[[str], str], is_header: Callable[[set[str]], bool], needs: str
) -> list[TableRow]:
    if _JSON.match(text):
        rows = list(_json_rows(path, text, column))
        if rows and not is_header({name for row in rows for name in row.cells}):
            raise InputError(f"{path}: each entry needs {needs}")
    else:
        for delimiter in ",;\t|":
            records = _records(path, text, delimiter)
            header = next((names for _, cells in records if is_header(set(names := [*map(column, cells)]))), None)
            if header:
                rows = [_row(path, line, header, cells) for line, cells in records if [*map(column, cells)] != header]
                while rows and _FOOTER.fullmatch(next(iter(rows[-1].cells.values()), "")):
                    rows.pop()  # A spreadsheet's totals would pass for one more clip.
                break
        else:
            raise InputError(f"{path}: has no header row; it needs the columns {needs}")
    if not rows:
        raise InputError(f"{path}: has no rows")
    return rows


def _records(path: PathLike, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows that are neither blank nor a comment."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            if any(cells) and not (cells[0].startswith("#") and not any(cells[1:])):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: is not CSV ({error})") from error


def _row(path: PathLike, line: int, header: list[str], cells: list[str]) -> TableRow:
    row = TableRow(path, line, {name: cell for name, cell in zip(header, cells, strict=False) if name and cell})
    if any(cells[len(header) :]):
        raise row.error("has more cells than the header; quote any value that holds the separator")
    for name, cell in zip(header, cells, strict=False):
        if name and cell and row.cells[name] != cell:
            raise row.error(f"two columns are called {name}, and they differ")
    return row


def _json_rows(path: PathLike, text: str, column: Callable[[str], str]) -> Iterator[TableRow]:
    """Yield a row for each object. Objects may follow one another on any number of lines, or be in a list."""
    decoder, between, at, line = json.JSONDecoder(), re.compile(r"(?:[\s,\[\]]|(?:#|//).*)*"), 0, 1
    while (gap := between.match(text, at)) and gap.end() < len(text):
        line += text.count("\n", at, gap.end())
        try:
            entry, at = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            raise InputError(f"{path}, line {error.lineno}: is not JSON ({error.msg})") from error
        except RecursionError:
            raise InputError(f"{path}, line {line}: is nested too deeply") from None
        if not isinstance(entry, dict):
            raise InputError(f"{path}, line {line}: each entry must be a JSON object")
        cells = {column(key): _cell(value) for key, value in entry.items() if value is not None}
        yield TableRow(path, line, {name: cell for name, cell in cells.items() if cell})
        line += text.count("\n", gap.end(), at)


def _cell(value: object) -> str:
    return ":".join(map(str, value)) if isinstance(value, list) else str(value).strip()
