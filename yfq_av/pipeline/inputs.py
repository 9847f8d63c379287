"""Opening the files of a run. Nothing here imports the kernels, so decoding can begin while they load."""

import contextlib
from collections.abc import Iterator, Sequence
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


@contextlib.contextmanager
def opening(reference: PathLike, encodes: Sequence[PathLike], options: Options) -> Iterator[list[Source]]:
    """Open the reference and then the encodes. They are closed if the block fails, or else by their `Session`."""
    if [str(path) for path in (reference, *encodes)].count("-") > 1:
        raise InputError("only one input can come from stdin")
    threads = decoder_threads(options.cores, len(encodes) + 1)
    is_pair = options.cores > 1 and len(encodes) == 1

    def opened(path: PathLike, role: str) -> Source:
        source = Source(path, role, options, threads)
        if is_pair:
            source.warm_up(with_index=options.register != "off")
        return source

    with contextlib.ExitStack() as stack:
        if is_pair:
            encode = in_background(lambda: opened(encodes[0], "distorted"))
            stack.callback(encode.add_done_callback, _close_if_opened)
        sources = [opened(reference, "reference")]
        stack.callback(sources[0].close)
        for path in encodes:
            sources.append(encode.result() if is_pair else opened(path, "distorted"))
            if not is_pair:
                stack.callback(sources[-1].close)
        yield sources
        stack.pop_all()
