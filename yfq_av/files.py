"""Writing files safely: checked before the work, atomic after it, and never over an input."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO, TypeAlias

from .cleanup import finally_calling
from .errors import OutputError

PathLike: TypeAlias = str | os.PathLike[str]


def user_cache() -> Path | None:
    """yfq's folder among the user's caches. None if the user has no home."""
    if stated := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        return Path(stated, "yfq")
    try:
        return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "yfq"
    except RuntimeError:
        return None


def is_file(path: Path) -> bool:
    """Whether there is a regular file of this name. Unlike `Path.is_file`, it takes a name that is too long."""
    return os.path.isfile(path)  # noqa: PTH113


def stamps(path: Path) -> list[tuple[int, int]]:
    """The size and the date of a file, or of each picture of a sequence. They change when it does."""
    try:
        is_sequence = "%" in path.name and not path.exists()
        members = [p for p in path.parent.iterdir() if p.suffix == path.suffix] if is_sequence else [path]
        return sorted((facts.st_size, facts.st_mtime_ns) for facts in map(Path.stat, members))
    except (OSError, ValueError):
        return []


def is_lack_of_room(error: BaseException) -> bool:
    """Whether a write has failed on a full disk, a quota or a limit on the size of files."""
    return getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def _is_same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return first.resolve() == second.resolve()


def _scratch(target: Path) -> Path:
    return target.with_name(f".yfq-{os.urandom(6).hex()}{target.suffix}")


@contextlib.contextmanager
def reporting(path: PathLike) -> Iterator[None]:
    """Turn the system's error about an output into an `OutputError`."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OutputError(f"{path}: cannot be written: {error.strerror or error}") from error


def check_outputs(outputs: Iterable[PathLike], inputs: Iterable[PathLike]) -> None:
    """Fail now, not after an hour of decoding, if an output cannot or must not be written."""
    sources, seen = [Path(path) for path in inputs], list[Path]()
    for output in map(Path, outputs):
        with reporting(output):
            if any(_is_same_file(output, source) for source in sources):
                raise OutputError(f"{output}: is also an input; choose another name for the output")
            if any(_is_same_file(output, other) for other in seen):
                raise OutputError(f"{output}: is given twice as an output")
            if output.is_dir():
                raise OutputError(f"{output}: is a folder; give a file name")
            if not output.parent.is_dir():
                raise OutputError(f"{output}: cannot be written: the folder {output.parent} does not exist")
            if output.exists() and not os.access(output, os.W_OK):
                raise OutputError(f"{output}: cannot be written: it is read-only")
            if not _is_special(output):
                probe = _scratch(output.resolve())
                probe.touch(exist_ok=False)
                probe.unlink()
        seen.append(output)


def _is_special(path: Path) -> bool:
    return path.exists() and not path.is_file()


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch name that becomes ``path`` if the block succeeds. Pipes and devices are written directly."""
    with reporting(path):
        if _is_special(Path(path)):
            yield Path(path)
            return
        target = Path(path).resolve()
        scratch = _scratch(target)
        with finally_calling(lambda: scratch.unlink(missing_ok=True)):
            yield scratch
            if target.exists():
                scratch.chmod(target.stat().st_mode)
            scratch.replace(target)


def open_text(path: Path) -> TextIO:
    return path.open("w", encoding="utf-8", errors="backslashreplace", newline="")


@contextlib.contextmanager
def writing(path: PathLike) -> Iterator[TextIO]:
    """A UTF-8 text file that appears whole or not at all."""
    with replacing(path) as scratch, open_text(scratch) as file:
        yield file
