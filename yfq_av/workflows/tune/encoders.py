"""Making probers from the arguments about encoders. All that can be wrong with them is found before any work."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ...errors import OptionError
from ...media.encoding.builtin import BuiltinEncoder, preset_option
from ...media.encoding.codecs import CODECS, Codec, CrfScale, codec_named, find_codec, formats_of
from ...media.encoding.command import CommandTemplate
from ...media.encoding.preparation import even_size, nearest_format
from ...media.hdr10 import dynamic_metadata
from ...media.pixels import describe
from ...notices import Notice
from ...options import suggestion
from .command_prober import CommandProber
from .prober import BuiltinProber, ProbeContext, Prober
from .segments import Segmenting
from .title import Title

_ANY_ENCODER = CrfScale(lowest=10, highest=51, step=1, first=26, halving=6)
"""The scale of a command whose encoder is not known, unless its range is stated."""
_HALVINGS_IN_A_RANGE = 6
_MOST_VALUES = 10_000
_PLANAR_YUV = re.compile(r"yuv4[0-4][0-4]p(\d+le)?")


class CandidateEncoder(NamedTuple):
    """An encoder that takes part in a search. ``prober`` makes a prober for a size, or for the source's with None.

    ``capped`` makes one for a size whose rate is capped to suit a CRF and its average bitrate, if a cap is wanted.
    """

    prober: Callable[[tuple[int, int] | None], Prober]
    warnings: tuple[Notice, ...] = ()
    capped: Callable[[tuple[int, int], float, float], Prober] | None = None


@dataclass(frozen=True)
class EncoderRequest:
    """The arguments of `tune` that say how to encode."""

    encoders: Sequence[str]
    preset: str | Mapping[str, str] | None
    pix_fmt: str | None
    options: Mapping[str, object]
    command: str | Sequence[str] | None
    crf_range: str | Sequence[float] | None
    segmenting: Segmenting | None = None

    def candidates(
        self, context: ProbeContext, sizes: Sequence[tuple[int, int]], is_ladder: bool
    ) -> list[CandidateEncoder]:
        if self.command is not None:
            return [self._from_command(context, self.command, wants_sizes=is_ladder or bool(sizes))]
        if not self.encoders:
            raise OptionError(f"name an --encoder ({', '.join(CODECS)}), or give a --command")
        codecs = list({codec.name: codec for codec in map(codec_named, self.encoders)}.values())
        named = [*(self.preset if isinstance(self.preset, Mapping) else ()), *map(_encoder_of, self.options)]
        if unlisted := [name for name in filter(None, named) if codec_named(name) not in codecs]:
            raise OptionError(f"a setting is for {unlisted[0]}, which is not among the encoders")
        return [self._from_codec(context, codec, sizes) for codec in codecs]

    def _from_command(self, context: ProbeContext, command: str | Sequence[str], wants_sizes: bool) -> CandidateEncoder:
        template, name = CommandTemplate(command), self.encoders[0] if self.encoders else "command"
        given: dict[str, object] = {
            "--preset": self.preset,
            "--pix-fmt": self.pix_fmt,
            "--encoder-option": self.options,
        }
        given |= {"--segment": self.segmenting}
        if extra := [flag for flag, value in given.items() if value]:
            raise OptionError(f"{extra[0]} cannot be used with --command; put it into the command")
        if len(self.encoders) > 1:
            raise OptionError("with --command, one --encoder is its name, and there can be no others")
        if wants_sizes and not template.placeholders & {"width", "height"}:
            raise OptionError("with --ladder or --size, --command needs {width} and {height} to scale the picture")
        known, source = find_codec(name), context.title.size
        scale = _restricted_scale(known.scale if known else _ANY_ENCODER, self.crf_range, is_bounded=False)
        whole = even_size(source, "yuv420p") if template.placeholders & {"width", "height"} else source
        return CandidateEncoder(lambda size: CommandProber(context, template, name, scale, size or whole))

    def _from_codec(self, context: ProbeContext, codec: Codec, sizes: Sequence[tuple[int, int]]) -> CandidateEncoder:
        title, scale = context.title, _restricted_scale(codec.scale, self.crf_range, is_bounded=True)
        known = [name for name in formats_of(codec.name) if _PLANAR_YUV.fullmatch(name)]
        if not known:
            raise OptionError(f"this FFmpeg build lacks {codec.name}; PyAV's wheels have it")
        pix_fmt = self.pix_fmt or nearest_format(title.info.pix_fmt, known)
        pix_fmt += "le" if f"{pix_fmt}le" in known else ""
        if pix_fmt not in known:
            raise OptionError(f"--pix-fmt {pix_fmt}: {codec.name} takes {', '.join(known)}{suggestion(pix_fmt, known)}")
        for width, height in sizes:
            if even_size((width, height), pix_fmt) != (width, height) != title.size:
                raise OptionError(f"--size {width}x{height}: {pix_fmt} needs even numbers")
        captions = {"a53cc": "1"} if title.has_captions and codec.carries_captions else {}
        options, codec = captions | self._options_of(codec), replace(codec, scale=scale)

        segmenting = self.segmenting
        options = segmenting.options(codec, options) if segmenting else options
        forced = segmenting.seconds if segmenting and segmenting.is_variable else None

        def prober(size: tuple[int, int] | None, codec: Codec = codec, options: Mapping[str, str] = options) -> Prober:
            encoder = BuiltinEncoder(codec, title.prepared(pix_fmt, size), options, context.options.film_grain, forced)
            return BuiltinProber(context, encoder)

        def capped(size: tuple[int, int], crf: float, average_kbps: float) -> Prober:
            assert segmenting is not None
            own_size = None if size == even_size(title.size, pix_fmt) else size
            return prober(
                own_size, replace(codec, scale=replace(scale, first=crf)), options | segmenting.cap(codec, average_kbps)
            )

        wants_a_cap = segmenting is not None and "maxrate" not in options
        return CandidateEncoder(
            prober, _warnings(title, codec, None if self.pix_fmt else pix_fmt), capped if wants_a_cap else None
        )

    def _options_of(self, codec: Codec) -> dict[str, str]:
        """Collect this encoder's FFmpeg options. A setting that names the encoder beats a setting for all."""
        presets = self.preset if isinstance(self.preset, Mapping) else {"": self.preset}
        options: dict[str, str] = {}
        for is_named in (False, True):
            for name, preset in presets.items():
                if preset is not None and (find_codec(name) == codec if is_named else not name):
                    options |= preset_option(codec, str(preset))
            for key, value in self.options.items():
                if find_codec(_encoder_of(key)) == codec if is_named else not _encoder_of(key):
                    word = key.removeprefix(f"{_encoder_of(key)}:").lstrip("-").removesuffix(":v")
                    options[word] = str(int(value) if isinstance(value, bool) else value)
        return options


def _warnings(title: Title, codec: Codec, pix_fmt: str | None) -> tuple[Notice, ...]:
    """What an encode by this codec loses. ``pix_fmt`` is None if the user has chosen it."""
    warnings, source_depth = [], describe(title.info.pix_fmt).depth
    if pix_fmt and (depth := describe(pix_fmt).depth) < source_depth:
        message = f"{title.path} has {source_depth} bits, but PyAV's {codec.name} only {depth}"
        warnings.append(Notice("depth_reduced", f"{message}; --command can use another build"))
    if title.header.first.interlaced_frame:
        message = f"{title.path} is interlaced, and its fields are encoded as whole frames"
        warnings.append(Notice("not_deinterlaced", f"{message}; --command can deinterlace it"))
    left = [*title.carried.left, *dynamic_metadata(title.header)]
    if title.has_captions and not codec.carries_captions:
        left.append(f"the closed captions, for which {codec.name} has no place")
    return *warnings, *(Notice("not_kept", f"the command cannot keep this of {title.path}: {each}") for each in left)


def _encoder_of(key: str) -> str:
    """Return the encoder that an option such as ``libx264:tune`` names, or nothing if it is for every encoder."""
    name, colon, _ = key.removesuffix(":v").partition(":")
    return name if colon else ""


def _restricted_scale(scale: CrfScale, stated: str | Sequence[float] | None, is_bounded: bool) -> CrfScale:
    """Apply ``--crf-range`` to a scale. With ``is_bounded``, the encoder has no other CRFs than the scale's."""
    if stated is None:
        return scale
    try:
        low, high, *rest = map(float, stated.split(":") if isinstance(stated, str) else stated)
        [step] = rest or [scale.step]
    except (TypeError, ValueError):
        low = high = step = math.nan
    if not (low <= high and step > 0 and (high - low) / step <= _MOST_VALUES):
        raise OptionError(f"--crf-range is LOW:HIGH or LOW:HIGH:STEP, such as 18:35, not {stated!r}")
    halving = scale.halving if is_bounded else max(scale.halving, (high - low) / _HALVINGS_IN_A_RANGE)
    restricted = CrfScale(low, high, step, scale.first if low <= scale.first <= high else (low + high) / 2, halving)
    values = restricted.values()
    if is_bounded and not set(values) <= set(scale.values()):
        allowed = f"{scale.lowest} to {scale.highest}, in steps of {scale.step}"
        raise OptionError(f"--crf-range {stated}: the encoder's CRFs are {allowed}")
    return replace(restricted, lowest=values[0], highest=values[-1], first=restricted.nearest(restricted.first))
