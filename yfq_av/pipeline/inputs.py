"""Opening the files of a run. Nothing here imports the kernels, so decoding can begin while they load."""

import contextlib
from collections.abc import Iterator, Sequence

from ..errors import InputError
from ..files import PathLike
from ..media.reading.source import Source
from ..options import Options


@contextlib.contextmanager
def opening(reference: PathLike, encodes: Sequence[PathLike], options: Options) -> Iterator[list[Source]]:
    """The reference and then the encodes. They are closed if the block fails; otherwise its `Run` owns them."""
    if [str(path) for path in (reference, *encodes)].count("-") > 1:
        raise InputError("only one input can come from stdin")
    # The decoders share the cores. Each frame thread costs a few frames of memory.
    cores = options.cores
    threads = 1 if cores == 1 else min(max(2 * (cores + 1) // (len(encodes) + 1), 1), 8)
    sources: list[Source] = []
    with contextlib.ExitStack() as stack:
        for k, path in enumerate((reference, *encodes)):
            sources.append(Source(path, "distorted" if k else "reference", options, threads))
            stack.callback(sources[-1].close)
            if cores > 1 and len(encodes) == 1:
                sources[-1].warm_up()
        yield sources
        stack.pop_all()
