"""What the compiler is asked for."""

from typing import NamedTuple

from ..processor import Target
from ..signature import Signature


class Request(NamedTuple):
    """The kernel ``name`` of a ``module``, to be compiled to object code whose entry is ``symbol``."""

    module: str
    name: str
    signature: Signature
    target: Target
    symbol: str
