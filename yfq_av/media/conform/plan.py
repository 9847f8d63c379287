"""Everything that must happen to two streams before they can be compared."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...errors import InputError
from ...notices import Notice
from ...options import Options
from ..pixels import colour_of
from ..stream import StreamHeader
from .geometry import Framing, Geometry, Rect
from .interlace import Deinterlacing
from .levels import LevelConversion
from .recipe import Change, Conformer, Recipe


@dataclass(frozen=True)
class MetricNeeds:
    """What the metrics ask of the pictures: one ``common`` format, each side in its ``own_colour``, or both."""

    chroma: bool = False
    common: bool = True
    own_colour: bool = False
    min_size: int = 8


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
    """

    framings: tuple[Framing, Framing]
    geometry: Geometry
    deinterlacing: tuple[Deinterlacing | None, Deinterlacing | None]
    levels: LevelConversion
    conversions: tuple[str, ...] = ()
    notices: tuple[Notice, ...] = ()
    level_notices: tuple[Notice, ...] = ()
    cropped_bars: CroppedBars | None = None
    is_certain: bool = False
    far_offset: float | None = None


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
        mismatched = colours[0].transfer != colours[1].transfer and any(colour.is_hdr for colour in colours)
        self.transfers_differ, self.tone_mapped = mismatched, mismatched or needs.own_colour

        depth, layout = max(colour.depth for colour in colours), self._layout(sized) if needs.chroma else None
        common = [replace(recipe, colour=replace(recipe.colour, depth=depth), layout=layout) for recipe in sized]
        self.common = self._conformers(registration.levels.apply(sides, common))
        self.own_colour = self._conformers(list(map(_own_colour, sides, sized))) if needs.own_colour else None

        for conformers in filter(None, (self.common if needs.common else None, self.own_colour)):
            for side, conformer in zip(sides, conformers, strict=True):
                self.conversions += [line for line in _describe(side, conformer.recipe) if line not in self.conversions]
        if needs.common:
            self.notices += [*registration.level_notices, *(self._transfer_notices() if mismatched else [])]

    def _conformers(self, recipes: list[Recipe]) -> list[Conformer]:
        return [Conformer(side.name, recipe, side.first) for side, recipe in zip(self.headers, recipes, strict=True)]

    def _layout(self, recipes: list[Recipe]) -> str:
        """The finer of the two chroma layouts. 4:2:2 cannot be turned on its side."""
        layouts = [side.pixels.layout for side in self.headers]
        layout = max((layout for layout in layouts if layout.isdigit()), default="444")
        return "444" if layout == "422" and any(r.framing.orientation.transpose for r in recipes) else layout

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


def _describe(side: StreamHeader, recipe: Recipe) -> list[str]:
    pixels, lines = side.pixels, []
    if recipe.framing.size != recipe.size:
        sizes = " to ".join(f"{width}x{height}" for width, height in (recipe.framing.size, recipe.size))
        lines.append(f"scaled {sizes} ({recipe.scaler})")
    if pixels.layout == "rgb" and recipe.matrix:
        lines.append(f"converted {pixels.name} to YUV ({recipe.matrix.target}, {recipe.colour.range} range)")
    else:
        if recipe.layout and pixels.layout != recipe.layout:
            lines.append(f"converted {pixels.name} to {':'.join(recipe.layout)}")
        elif not (pixels.planar if recipe.layout else pixels.luma_in_place):
            lines.append(f"unpacked {pixels.name}")
        changes = (("range", recipe.range), ("matrix", recipe.matrix))
        lines += [f"converted {change.source} {kind} to {change.target} {kind}" for kind, change in changes if change]
    if pixels.depth != recipe.colour.depth:
        verb = "promoted" if pixels.depth < recipe.colour.depth else "reduced"
        lines.append(f"{verb} {pixels.depth}-bit to {recipe.colour.depth}-bit")
    return [f"{side.role}: {line}" for line in lines]
