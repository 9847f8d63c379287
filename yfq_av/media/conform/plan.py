"""Everything that must happen to two streams before they can be compared."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...conversions import Conversion, Harmless
from ...errors import InputError
from ...notices import Notice
from ...options import Options
from ...picture import HDR_TRANSFERS, DisplayTarget
from ..pixels import MATRICES, colour_of, signal_of
from ..stream import StreamHeader
from .display import DisplayConformer, display_size
from .geometry import Framing, Geometry, Rect
from .interlace import Deinterlacing
from .levels import LevelConversion
from .recipe import Change, Conformer, Recipe

_HDR_DEPTH = 10
_SIGNALS = {"pq": "PQ", "hlg": "HLG at 1000 cd/m²", "sdr": "SDR at 203 cd/m²"}


@dataclass(frozen=True)
class MetricNeeds:
    """What the metrics ask of the pictures: one ``common`` format, each side in its ``own_colour``, or both."""

    chroma: bool = False
    common: bool = True
    own_colour: bool = False
    min_size: int = 8
    as_pq: bool = False
    """Whether a metric reads the common pictures as PQ, and so converts HLG."""
    display: DisplayTarget | None = None
    """What a model file of libvmaf asks for besides."""


@dataclass(frozen=True)
class CroppedBars:
    """Black bars that the distorted side lacks: all that lies around ``inside`` in the reference's ``framing``."""

    framing: Framing
    inside: Rect


@dataclass(frozen=True)
class Registration:
    """What the survey decided, as a plain value. Each pair has the reference's first.

    ``level_notices`` matter only to metrics that need one common format. ``is_certain`` says that good frames
    confirmed the geometry of the headers, so that no more frames could change it. ``far_offset`` is the seconds by
    which the reference is ahead, if the frames were matched only by a search of the whole file.
    ``loses_fields`` says that the encode shows one of the two instants in each frame of the reference.
    """

    framings: tuple[Framing, Framing]
    geometry: Geometry
    deinterlacing: tuple[Deinterlacing | None, Deinterlacing | None]
    levels: LevelConversion
    conversions: tuple[Conversion, ...] = ()
    notices: tuple[Notice, ...] = ()
    level_notices: tuple[Notice, ...] = ()
    cropped_bars: CroppedBars | None = None
    is_certain: bool = False
    far_offset: float | None = None
    has_flagged_fields: bool = False
    loses_fields: bool = False


class Plan:
    """A registration made ready for the metrics. Each pair of attributes has the reference's first."""

    def __init__(
        self, sides: Sequence[StreamHeader], registration: Registration, options: Options, needs: MetricNeeds
    ) -> None:
        self.headers, self.registration = sides, registration
        self.size = options.size or registration.framings[0].size
        check_size("--size" if options.size else sides[0].name, self.size, needs.min_size)
        self.conversions, self.notices = list(registration.conversions), list(registration.notices)
        colours = [colour_of(side.first) for side in sides]
        sized = [Recipe(f, self.size, options.scaler, c) for f, c in zip(registration.framings, colours, strict=True)]
        self.transfers_differ = registration.levels.transfers_differ
        self.tone_mapped = self.transfers_differ or needs.own_colour
        self.transfer = registration.levels.shared_transfer(sides)
        self.is_hdr = self.transfer in HDR_TRANSFERS
        followed = [None if self.transfers_differ else side.first for side in sides[::-1]]
        self.signals = [signal_of(side.first, other) for side, other in zip(sides, followed, strict=True)]

        depth, layout = max(colour.depth for colour in colours), self._layout(sized) if needs.chroma else None
        shared: dict[str, Any] = {"depth": depth} | ({"transfer": self.transfer} if self.is_hdr else {})
        common = [replace(recipe, colour=replace(recipe.colour, **shared), layout=layout) for recipe in sized]
        self.common = self._conformers(registration.levels.apply(sides, common))
        self.own_colour = self._conformers(list(map(_own_colour, sides, sized))) if needs.own_colour else None

        found = [*self._depth_notices(), *(registration.level_notices if needs.common else ())]
        by_code = {notice.code: notice for notice in found}
        for conformers in filter(None, (self.common if needs.common else None, self.own_colour)):
            for side, conformer in zip(sides, conformers, strict=True):
                made = (
                    Conversion(f"{side.role}: {line}", why) for line, why in _steps(side, conformer.recipe, by_code)
                )
                self.conversions += [conversion for conversion in made if conversion not in self.conversions]
        self.notices += [*found, *(self._transfer_notices() if self.transfers_differ and needs.common else [])]
        self.conversions += self._hdr_conversions() if needs.as_pq and self.is_hdr else []
        self.displayed = self._displayed(needs.display) if needs.display else None

    def _hdr_conversions(self) -> list[Conversion]:
        layer = "HLG" if self.transfer == "hlg" else "HDR10"
        dolby_sides = [side for side in self.headers if side.has_dolby_vision]
        lines = [f"{side.role}: Dolby Vision is scored by its {layer} base layer" for side in dolby_sides]
        lines += ["both: HLG is scored as PQ at 1000 cd/m²"] if self.transfer == "hlg" else []
        return [Conversion(line, Harmless.AS_PLAYED) for line in lines]

    def _displayed(self, target: DisplayTarget) -> list[DisplayConformer]:
        size, conformers = display_size(self.headers[0], self.registration.framings[0].size, target), []
        tags = [MATRICES.get(side.first.colorspace) for side in self.headers]
        for side, signal, common, tag in zip(self.headers, self.signals, self.common, tags, strict=True):
            # Unless a tone map lies between them, the survey has brought both sides to the reference's matrix.
            converted = (each.recipe.matrix.target for each in self.common if each.recipe.matrix)
            matrix = tag if self.transfers_differ else next(converted, tags[0] or tags[1])
            conformers.append(DisplayConformer(side, common.recipe, signal, matrix, size, target.depth))
            line = f"converted {_SIGNALS[signal.transfer]} to {size[0]}x{size[1]} PQ ICtCp (for vmaf)"
            self.conversions.append(Conversion(f"{side.role}: {line}", Harmless.SCORED))
        return conformers

    def _conformers(self, recipes: list[Recipe]) -> list[Conformer]:
        return [Conformer(side.name, recipe, side.first) for side, recipe in zip(self.headers, recipes, strict=True)]

    def _layout(self, recipes: list[Recipe]) -> str:
        """The finer of the two chroma layouts, in which both sides can be turned."""
        layouts = [side.pixels.layout for side in self.headers]
        layout = max((layout for layout in layouts if layout.isdigit()), default="444")
        return max(recipe.framing.orientation.chroma_layout(layout) for recipe in recipes)

    def _depth_notices(self) -> list[Notice]:
        reference, distorted = self.headers
        is_tagged_hdr = self.is_hdr and colour_of(distorted.first).is_hdr
        if not (is_tagged_hdr and distorted.pixels.depth < _HDR_DEPTH <= reference.pixels.depth):
            return []
        depths = f"{distorted.pixels.depth} bits, and {reference.name} has {reference.pixels.depth}"
        return [Notice("depth_reduced", f"{distorted.name} is HDR in {depths}; gradients will show bands")]

    def _transfer_notices(self) -> list[Notice]:
        x, y = (colour_of(side.first) for side in self.headers)
        kinds = [(colour.transfer or "untagged").upper().replace("UNTAGGED", "untagged") for colour in (x, y)]
        advice = "; -m cut_funque is made for tone-mapped encodes" if x.is_hdr and not y.is_hdr else ""
        names = " and ".join(f"{side.name} is {kind}" for side, kind in zip(self.headers, kinds, strict=True))
        return [Notice("transfer_mismatch", f"{names}: the SDR metrics do not apply across transfer functions{advice}")]


def _own_colour(side: StreamHeader, recipe: Recipe) -> Recipe:
    """The recipe for 4:2:0 at 8 or 10 bits and an even size, with the side's own range and transfer."""
    width, height = (extent // 2 * 2 for extent in recipe.size)
    framing = recipe.framing.cropped(Rect(width, height)) if recipe.framing.size == recipe.size else recipe.framing
    colour = replace(recipe.colour, depth=8 if recipe.colour.depth == 8 else 10)
    recipe = replace(recipe, framing=framing, size=(width, height), colour=colour, layout="420")
    if side.pixels.layout == "rgb":
        matrix = "bt709" if colour.depth == 8 else "bt2020"
        return replace(recipe, range=Change("full", "full"), matrix=Change(matrix, matrix))
    return recipe


def check_size(name: str, size: tuple[int, int], least: int) -> None:
    if min(size) < least:
        raise InputError(f"{name}: {size[0]}x{size[1]} is too small; at least {least}x{least} is needed")


def _steps(side: StreamHeader, recipe: Recipe, found: Mapping[str, Notice]) -> Iterator[Conversion]:
    """What a recipe does. ``found`` has the findings about levels and depth, by their codes."""
    pixels = side.pixels
    of_range, of_matrix = (found.get(code, Harmless.AS_PLAYED) for code in ("range_mismatch", "colour_mismatch"))
    if recipe.framing.size != recipe.size:
        sizes = " to ".join(f"{width}x{height}" for width, height in (recipe.framing.size, recipe.size))
        yield Conversion(f"scaled {sizes} ({recipe.scaler})", Harmless.INVENTORIED)
    if pixels.layout == "rgb" and recipe.matrix:
        yuv = f"YUV ({recipe.matrix.target}, {recipe.colour.range} range)"
        yield Conversion(f"converted {pixels.name} to {yuv}", of_range if isinstance(of_range, Notice) else of_matrix)
    else:
        if recipe.layout and pixels.layout != recipe.layout:
            yield Conversion(f"converted {pixels.name} to {':'.join(recipe.layout)}", Harmless.SCORED)
        elif not (pixels.planar if recipe.layout else pixels.luma_in_place):
            yield Conversion(f"unpacked {pixels.name}", Harmless.INVISIBLE)
        for kind, change, judgement in (("range", recipe.range, of_range), ("matrix", recipe.matrix, of_matrix)):
            if change:
                yield Conversion(f"converted {change.source} {kind} to {change.target} {kind}", judgement)
    if pixels.depth != recipe.colour.depth:
        verb = "promoted" if pixels.depth < recipe.colour.depth else "reduced"
        line = f"{verb} {pixels.depth}-bit to {recipe.colour.depth}-bit"
        yield Conversion(line, found.get("depth_reduced", Harmless.SCORED))
