"""The pairs of a batch, from a manifest or from two folders."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...errors import OptionError, YfqError
from ...files import PathLike
from ...options import OPTIONS, Options
from ..library import doubt_message, list_folders, pair_names
from ..tables import PAIR_NAMES, TableRow, read_table


@dataclass(frozen=True)
class ListedPair:
    """One row of a batch. ``reference`` and ``distorted`` are as it shows them, and ``paths`` are those to open.

    With no ``paths`` it cannot be scored: for the reason in ``error``, or else since the encode is missing.
    ``row`` is its line of a manifest.
    """

    name: str
    reference: str
    distorted: str
    paths: tuple[Path, Path] | None = None
    error: str | None = None
    row: TableRow | None = None

    @property
    def columns(self) -> Mapping[str, str]:
        cells = self.row.cells if self.row else {}
        return {key: cell for key, cell in cells.items() if key not in ("name", "reference", "distorted")}

    def options(self, shared: Options) -> Options:
        return row_options(self.row, shared) if self.row else shared


@dataclass(frozen=True)
class Listing:
    """The ``pairs`` of a manifest or of the folder of sources at ``path``. It stands in for that path.

    ``files`` are all that it names, and ``unpaired`` are the encodes with no source.
    """

    path: PathLike
    pairs: Sequence[ListedPair]
    files: Sequence[PathLike]
    unpaired: Sequence[str] = field(default_factory=tuple)

    def __fspath__(self) -> str:
        return str(self.path)


def read_manifest(path: PathLike, encoding: str | None = None) -> list[TableRow]:
    return read_table(path, PAIR_NAMES, {"reference", "distorted"}.issubset, "reference and distorted", encoding)


def named_files(rows: Sequence[TableRow]) -> list[Path]:
    return [row.path(side) for row in rows for side in ("reference", "distorted") if side in row.cells]


def row_options(row: TableRow, options: Options) -> Options:
    names = [name for name, spec in OPTIONS.items() if spec.per_row and name in row.cells]
    try:
        return options.updated({name: OPTIONS[name].kind.parse(row.cells[name]) for name in names})
    except OptionError as error:
        raise row.error(str(error)) from error


def list_pairs(source: PathLike, encodes: PathLike | None, encoding: str | None) -> Listing:
    """``source`` is a manifest, or with ``encodes`` the folder of the sources."""
    if isinstance(source, Listing):
        return source
    if encodes is not None:
        if Path(source).is_file():
            raise OptionError(
                f"{source}: is a file; a batch takes two folders or one manifest, and yfq check two files"
            )
        return folder_listings(source, [encodes])[0]
    if Path(source).is_dir():
        raise OptionError(f"{source}: is a folder; name the folder of its encodes after it")
    return manifest_listing(source, read_manifest(source, encoding))


def manifest_listing(path: PathLike, rows: Sequence[TableRow]) -> Listing:
    return Listing(path, [*map(_pair_of, rows)], [path, *named_files(rows)])


def _pair_of(row: TableRow) -> ListedPair:
    shown = row.cells.get("reference", ""), row.cells.get("distorted", "")
    name = row.cells.get("name") or shown[1] or f"line {row.line}"
    try:
        return ListedPair(name, *shown, (row.path("reference"), row.path("distorted")), row=row)
    except YfqError as error:
        return ListedPair(name, *shown, error=str(error), row=row)


def folder_listings(sources: PathLike, folders: Sequence[PathLike]) -> list[Listing]:
    """The pairs of a folder of sources with each of some folders of encodes."""
    references, *others = list_folders([sources, *folders])
    listings = []
    for folder, encodes in zip(folders, others, strict=True):
        found, pairs = pair_names(references, encodes), list[ListedPair]()
        in_doubt = {source for fitting in found.doubts.values() for source in fitting}
        for source, own in found.encodes.items():
            reference = Path(sources, source)
            for encode in own:
                paths = reference.absolute(), Path(folder, encode).absolute()
                pairs.append(ListedPair(encode.as_posix(), str(reference), str(Path(folder, encode)), paths))
            if not own and source not in in_doubt:
                pairs.append(ListedPair(source.as_posix(), str(reference), ""))
        for encode, fitting in found.doubts.items():
            error = doubt_message(Path(folder, encode), [Path(sources, each) for each in fitting])
            pairs.append(
                ListedPair(encode.as_posix(), str(Path(sources, fitting[0])), str(Path(folder, encode)), error=error)
            )
        files = [*(Path(sources, each) for each in references), *(Path(folder, each) for each in encodes)]
        listings.append(Listing(sources, pairs, files, [str(Path(folder, each)) for each in found.unpaired]))
    return listings
