"""VMAF and other metrics of the libvmaf filter. CAMBI is patented, and its grant covers libvmaf's own code only."""

import functools
import json
import math
import re
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import av

from ..cleanup import TemporaryFolder
from ..errors import InputError, ModelError, OptionError, OutputError
from ..files import reporting
from ..picture import Picture
from .conform.plan import Plan
from .filters import add_filter, new_graph, release
from .native import MetadataMeter, to_frame
from .pixels import colour_of

_CHUNK = 48
_CAMBI_LEAST_SIZE, _CAMBI_LEAST_SIDE = (180, 150), 216
"""libvmaf refuses an encode that is smaller than the first, and one with no side as long as the second."""
_V1_DEPTH = 10
"""Netflix's advice for the v1 models, whatever the encode's own depth."""


class FrameReach(NamedTuple):
    """The numbers of frames before and after a frame that its value depends on."""

    before: int
    after: int


def libvmaf_feature_meter(
    feature: str, keys: Sequence[str], plan: Plan, rate: float, cores: int, context: FrameReach
) -> "LibvmafMeter":
    """Make the meter for one of libvmaf's features, with no model."""
    settings = [f"name={feature}", *(_cambi_options(plan, feature) if feature == "cambi" else ())]
    return LibvmafMeter({"model": "", "feature": ":".join(settings), **_threads(cores)}, keys, rate, context)


def libvmaf_meter(version: str, plan: Plan, rate: float, cores: int, context: FrameReach) -> "LibvmafMeter":
    """Make the meter for a built-in model."""
    threads = _threads(cores)
    if not re.fullmatch(r"[\w.]+", version):
        raise OptionError(f"vmaf: version is the name of a model built into libvmaf, not {version!r}")
    if not _has_built_in(version):
        advice = "get its JSON file from Netflix's vmaf repository, and give vmaf:path=FILE"
        raise OptionError(f"vmaf: this libvmaf has no built-in model {version}; {advice}")
    if not version.startswith("vmaf_v1."):
        return LibvmafMeter({"model": f"version={version}", **threads}, ["vmaf"], rate, context)
    model = ":".join([f"version={version}", *(f"cambi.{option}" for option in _cambi_options(plan, version))])
    return LibvmafMeter({"model": model, **threads}, ["vmaf"], rate, context, _V1_DEPTH)


def libvmaf_file_meter(
    text: bytes, tells_cambi: bool, plan: Plan, rate: float, cores: int, context: FrameReach
) -> "LibvmafMeter":
    """Make the meter for a model file's ``text``. With ``tells_cambi`` it is run as the built-in v1 models are."""
    settings = [f"cambi.{option}" for option in _cambi_options(plan, "this model")] if tells_cambi else []
    options = {"model": ":".join(settings), **_threads(cores)}
    return LibvmafMeter(options, ["vmaf"], rate, context, _V1_DEPTH if tells_cambi else 8, text)


def _threads(cores: int) -> dict[str, int]:
    return {"n_threads": cores if cores > 1 else 0}


@functools.cache
def _has_built_in(version: str) -> bool:
    return _can_load(f"version={version}")


def _can_load(model: str) -> bool:
    """Whether libvmaf takes this value of the filter's option ``model``. It loads the model as the filter is made."""
    graph = new_graph()
    try:
        add_filter(graph, ("libvmaf", {"model": model}))
    except av.FFmpegError:
        return False
    finally:
        release(graph)
    return True


def _shortfall(width: int, height: int) -> float:
    """How many times larger a picture must be for CAMBI."""
    return max(_CAMBI_LEAST_SIZE[0] / width, _CAMBI_LEAST_SIZE[1] / height, _CAMBI_LEAST_SIDE / max(width, height))


def _cambi_options(plan: Plan, user: str) -> list[str]:
    """CAMBI looks for bands at the size and the depth at which they were made, or else at the least size it takes."""
    header, distorted_size = plan.headers[1], plan.registration.framings[1].size
    if _shortfall(*plan.size) > 1:
        least = "at least 180x150, with one side of 216; --size scores at another"
        raise InputError(f"{header.name}: {plan.size[0]}x{plan.size[1]} is too small for {user}, which needs {least}")
    factor = max(_shortfall(*distorted_size), 1)
    width, height = (min(math.ceil(distorted_size[axis] * factor), plan.size[axis]) for axis in (0, 1))
    return [f"enc_width={width}", f"enc_height={height}", f"enc_bitdepth={colour_of(header.first).depth}"]


def _completed(values: dict[str, Any]) -> dict[str, Any]:
    """Add MS-SSIM in decibels, and the infinite CIEDE of identical frames, which the log has as null."""
    if (similarity := values.get("float_ms_ssim")) is not None:
        values["float_ms_ssim_db"] = -10 * math.log10(1 - similarity) if similarity < 1 else math.inf
    if values.get("ciede2000", 0) is None:
        values["ciede2000"] = math.inf
    return values


class LibvmafMeter(MetadataMeter):
    """A running libvmaf filter. It tells nothing until its graph is freed, so it runs in chunks that overlap.

    Its motion features read the frames before and after, so a chunk's outermost frames are only context.
    With a ``model_text`` it runs that model, and the option ``model`` has only further settings.
    """

    def __init__(
        self,
        options: Mapping[str, object],
        keys: Sequence[str],
        rate: float,
        context: FrameReach,
        least_depth: int = 8,
        model_text: bytes | None = None,
    ) -> None:
        if av.logging.get_level() is None:
            # libvmaf writes to stderr by itself, at FFmpeg's level. VMAF v1 would warn of each frame with flat chroma.
            av.logging.set_libav_level(av.logging.ERROR)
        self._folder = TemporaryFolder(in_ascii=True)
        self._log, self._least_depth = self._folder.path / "log.json", least_depth
        if model_text is not None:
            options = {**options, "model": f"{self._stored(model_text)}:{options['model']}".removesuffix(":")}
        super().__init__(("libvmaf", {**options, "log_path": self._log, "log_fmt": "json"}), keys, rate)
        self._context = context
        self._recent: deque[list[av.VideoFrame]] = deque(maxlen=sum(context))
        self._repeated = 0

    def _stored(self, model_text: bytes) -> str:
        """The setting that names a copy of a model. The filter would read syntax into the user's file name."""
        copy = self._folder.path / "model.json"
        with reporting(copy):
            copy.write_bytes(model_text)
        setting = "path=" + re.sub(r"[\\:=']", r"\\\g<0>", str(copy))
        if not _can_load(setting):
            self._folder.remove()
            raise ModelError("vmaf: this libvmaf cannot load the model file; it may lack one of the model's features")
        return setting

    def push(self, first: Picture, second: Picture) -> list[list[float]]:
        self._pushed += 1
        frames = [to_frame(picture, self._pushed, self._least_depth) for picture in (first, second)]
        self._recent.append(frames)
        self._feed(frames)
        if self._pushed % _CHUNK:
            return []
        results = self._results()[: -self._context.after or None]
        self._repeated = self._context.before
        for frames in self._recent:
            self._feed(frames)
        return results

    def flush(self) -> list[list[float]]:
        return self._results() if self._graph else []

    def _results(self) -> list[list[float]]:
        self._feed([None, None])
        super().close()
        frames = self._take_log()["frames"][self._repeated :]
        # libvmaf adds a feature's options to its name.
        named = ({name.partition("_enc")[0]: value for name, value in frame["metrics"].items()} for frame in frames)
        return [self._values(_completed(values)) for values in named]

    def _take_log(self) -> Any:
        """Read the log and remove it, so that one chunk's log can never pass for the next chunk's."""
        try:
            log = json.loads(self._log.read_bytes())
        except (OSError, ValueError) as error:
            advice = "see that its disk has room, or name another folder in TMPDIR"
            raise OutputError(f"{self._log.parent}: libvmaf left no readable log here; {advice}") from error
        self._log.unlink()
        return log

    def close(self) -> None:
        super().close()
        self._folder.remove()
