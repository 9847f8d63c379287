"""Reading model files."""

import functools
import json
from pathlib import Path

from ..errors import ModelError
from ..files import PathLike
from .libvmaf import translate
from .model import FORMAT, Model


def load_model(path: PathLike = "default") -> Model:
    """Read a model in yfq's or libvmaf's JSON format. ``"default"`` is the built-in one."""
    if path == "default":
        return _built_in()
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise ModelError(f"{path}: the model cannot be read: {error.strerror}") from error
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
def _built_in() -> Model:
    return load_model(Path(__file__).with_name("default.json"))
