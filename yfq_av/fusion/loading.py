"""Reading model files."""

import functools
import json
from pathlib import Path

from ..errors import ModelError
from ..files import PathLike
from .libvmaf import translate
from .model import FORMAT, Model

DEFAULT = "yfq_v2"
BUILT_IN = {
    "yfq_v2": "vmaf_v0.6.1",
    "v1": "vmaf_v1.0.16_3d0h",
    "v1_phone": "vmaf_v1.0.16_5d0h",
    "v1_4k": "vmaf_v1.0.16_1d5h_2160",
    "hdr": "hdr_vmaf_v1.1.8_3d0h",
    "hdr_4k": "hdr_vmaf_v1.1.8_1d5h_2160",
    "yfq_v1": "vmaf_v0.6.1",
}
"""Each built-in model, and the model of libvmaf that it is calibrated to. The first for a version stands in for it."""
_NEARER_TO_4K = 2**0.5
"""A picture that is so many times the size of a 1080p screen, either way, is nearer to a 4K screen."""


def load_model(path: PathLike = "default") -> Model:
    """Read a model in yfq's or libvmaf's JSON format, or give the built-in one of that name.

    The names are ``"yfq_v2"``, ``"v1"``, ``"v1_phone"``, ``"v1_4k"``, ``"hdr"``, ``"hdr_4k"`` and ``"yfq_v1"``.
    A file that has one of these names is read in its place. ``"default"`` is the default for SDR, ``"yfq_v2"``.
    """
    if path == "default":
        return built_in(DEFAULT)
    if isinstance(path, str) and path in BUILT_IN and not Path(path).is_file():
        return built_in(path)
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        names = "" if Path(path).suffix else f"; the built-in models are {', '.join(BUILT_IN)}"
        raise ModelError(f"{path}: the model cannot be read: {error.strerror}{names}") from error
    except (ValueError, RecursionError) as error:
        raise ModelError(f"{path}: is not a JSON model file ({error})") from error
    if isinstance(document, dict) and "model_dict" in document:
        try:
            document = translate(document, Path(path).stem)
        except KeyError as error:
            raise ModelError(f"{path}: is not a complete libvmaf model: {error} is missing") from None
        except (TypeError, ValueError, AttributeError) as error:
            raise ModelError(f"{path}: is not a usable libvmaf model: {error}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ModelError(f"{path}: is neither a model from `yfq train` nor one in libvmaf's JSON format")
    return Model(document, str(path))


@functools.cache
def built_in(name: str) -> Model:
    return load_model(Path(__file__).with_name("models") / f"{name}.json")


def built_in_for_hdr(size: tuple[int, int]) -> Model:
    """The HDR model whose screen is the nearer to a reference of this size."""
    return built_in("hdr_4k" if max(min(size) / 1080, max(size) / 1920) > _NEARER_TO_4K else "hdr")
