"""The keywords of the public functions, for type checkers and editors. A test holds them against `Options`."""

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Literal, TypedDict

from .files import PathLike

if TYPE_CHECKING:
    from .fusion.model import Model


class _ModelKeyword(TypedDict, total=False):
    """The keyword that `train` lacks, and that `Scorer` names itself."""

    model: "PathLike | Model | None"


class _ScalerKeyword(TypedDict, total=False):
    """The one keyword about pictures that `tune` takes."""

    scaler: Literal["bicubic", "bilinear", "lanczos", "spline", "area", "neighbor"]


class ScorerKeywords(_ScalerKeyword, total=False):
    """The keywords of `Scorer`, which say how the pictures of a pair are made to fit."""

    size: str | Sequence[int] | None
    crop_ref: str | Sequence[int] | None
    crop_dist: str | Sequence[int] | None
    stretch: bool
    register: Literal["auto", "off"]


class _PairingKeywords(ScorerKeywords, total=False):
    """The keywords that say which frames are paired and scored."""

    threads: int
    align: Literal["auto", "time", "index"]
    offset: int | None
    max_offset: float
    subsample: int


class _DecodingKeywords(TypedDict, total=False):
    """The keywords of every function that opens a video file."""

    metrics: str | Sequence[str] | None
    threads: int
    film_grain: bool
    raw_size: str | Sequence[int] | None
    raw_format: str | None
    raw_rate: str | float | Fraction | None


class QualityFilterKeywords(_PairingKeywords, _ModelKeyword, total=False):
    """The keywords of `QualityFilter`."""


class FilterKeywords(_DecodingKeywords, _ModelKeyword, total=False):
    """The keywords of `run_filter`."""


class TuneKeywords(FilterKeywords, _ScalerKeyword, total=False):
    """The keywords of `tune`."""

    ref_stream: int | None


class TrainKeywords(_PairingKeywords, _DecodingKeywords, total=False):
    """The keywords of `train`, which every function that scores a pair of files takes too."""

    deinterlace: Literal["auto", "on", "off"]
    audio: bool | None
    metadata: bool | None
    inventory: bool | None
    ref_stream: int | None
    dist_stream: int | None
    dist_raw_size: str | Sequence[int] | None
    dist_raw_format: str | None
    start: float | str
    duration: float | str | None


class BatchKeywords(TrainKeywords, _ModelKeyword, total=False):
    """The keywords of `batch`."""


class CheckKeywords(BatchKeywords, total=False):
    """The keywords of `check` and `annotate`."""

    split: int | None
    scheduler: str | None


class LadderKeywords(BatchKeywords, total=False):
    """The keywords of `ladder`."""

    estimate: float | None
    seed: int | None


class CompareKeywords(CheckKeywords, LadderKeywords, total=False):
    """The keywords of `compare` and `iter_scores`."""
