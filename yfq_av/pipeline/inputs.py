"""Opening the files of a run. Nothing here imports the kernels, so decoding can begin while they load."""

import contextlib
from collections.abc import Iterator, Sequence

from ..errors import InputError
from ..files import PathLike
from ..media.reading.decoder import decoder_threads
from ..media.reading.source import Source
from ..options import Options


@contextlib.contextmanager
def opening(reference: PathLike, encodes: Sequence[PathLike], options: Options) -> Iterator[list[Source]]:
    """Open the reference and then the encodes. They are closed if the block fails, or else by their `Session`."""
    if [str(path) for path in (reference, *encodes)].count("-") > 1:
        raise InputError("only one input can come from stdin")
    threads = decoder_threads(options.cores, len(encodes) + 1)
    sources: list[Source] = []
    with contextlib.ExitStack() as stack:
        for k, path in enumerate((reference, *encodes)):
            sources.append(Source(path, "distorted" if k else "reference", options, threads))
            stack.callback(sources[-1].close)
            if options.cores > 1 and len(encodes) == 1:
                sources[-1].warm_up(with_index=options.register != "off")
        yield sources
        stack.pop_all()
