from typing import Annotated, Any

import typer

from ..errors import OutputError
from . import shared
from .console import print_lines, showing_progress


@shared.with_options("warm")
def command(
    options: dict[str, Any],
    portable: Annotated[
        bool, typer.Option("--portable", help="Compile for any processor of this architecture, not for this one alone.")
    ] = False,
    quiet: shared.Quiet = False,
) -> None:
    """Compile the kernels now, as when building a container image.

    \b
    Example:
      yfq warm --portable --model v1
    """
    from ..kernels.cache import SUFFIX, folders
    from ..workflows.warm import warm

    with showing_progress(quiet):
        warm(portable=portable, **options)
    kept = [str(folder.parent) for folder in folders() if any(folder.glob(f"*{SUFFIX}"))]
    if not kept:
        tried = " or ".join(str(folder.parent) for folder in folders())
        raise OutputError(f"the kernels cannot be saved in {tried}; name a writable folder with NUMBA_CACHE_DIR")
    print_lines([f"the kernels are ready, in {' and '.join(kept)}"])
