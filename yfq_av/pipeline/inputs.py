"""Opening the files of a run. This imports no kernels, so that decoding can begin while they load."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future

from ..errors import InputError
from ..files import PathLike
from ..media.reading.background import in_background
from ..media.reading.decoder import decoder_threads
from ..media.reading.source import Source
from ..options import Options


def _close_if_opened(source: "Future[Source]") -> None:
    if source.exception() is None:
        source.result().close()


def _begin_pair(reference: PathLike, encode: PathLike, options: Options) -> "list[Future[Source]]":
    """Open both files at once, and decode their first frames."""

    def opened(path: PathLike, role: str, beside: "Future[Source] | None") -> Source:
        source = Source(path, role, options, decoder_threads(options.cores), beside)
        is_surveyed_by_index = options.register != "off" and source.stream.is_cheap_to_scan
        source.warm_up(with_index=is_surveyed_by_index or bool(options.estimate))
        return source

    first = in_background(lambda: opened(reference, "reference", None))
    return [first, in_background(lambda: opened(encode, "distorted", first))]


@contextlib.contextmanager
def opening(
    reference: PathLike, encodes: Sequence[PathLike], options: Options, meanwhile: Callable[[], object] = lambda: None
) -> Iterator[list[Source]]:
    """Open the reference and the encodes. They are closed if the block fails, or else by their `Session`.

    ``meanwhile`` is called if there is time for it while the files open.
    """
    if [str(path) for path in (reference, *encodes)].count("-") > 1:
        raise InputError("only one input can come from stdin")
    with contextlib.ExitStack() as stack:
        if options.cores > 1 and len(encodes) == 1:
            pair = _begin_pair(reference, encodes[0], options)
            for source in pair:
                stack.callback(source.add_done_callback, _close_if_opened)
            meanwhile()
            yield [source.result() for source in pair]
        else:
            threads, roles = decoder_threads(options.cores, len(encodes) + 1), ["distorted"] * len(encodes)
            sides = zip((reference, *encodes), ("reference", *roles), strict=True)
            yield [stack.enter_context(contextlib.closing(Source(*side, options, threads))) for side in sides]
        stack.pop_all()
