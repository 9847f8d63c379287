"""Full-reference video quality at the speed of decoding.

The names in ``__all__`` are the public interface; the submodules are not. They are listed in ``__init__.pyi``, for type
checkers too, and each is imported on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
