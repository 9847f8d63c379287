"""Whether the encode still says how it is to be shown: colour tags, HDR10 metadata, Dolby Vision and transparency."""

import math

from ...media.conform.plan import Plan
from ...media.hdr10 import dynamic_metadata, light_levels, mastering_display
from ...media.pixels import colour_of, describe
from ...media.stream import StreamHeader
from ...notices import Notice
from ..findings import NOTHING_TO_JUDGE

# Code points of ITU-T H.273. Those that mean the same have the same name.
_UNSPECIFIED = (0, 2, 3)
_PRIMARIES = {1: "BT.709", 5: "BT.601 625", 6: "BT.601 525", 7: "BT.601 525", 9: "BT.2020", 11: "DCI-P3", 12: "P3-D65"}
_TRANSFERS = dict.fromkeys((1, 6, 14, 15), "BT.709") | {8: "linear", 13: "sRGB", 16: "PQ", 18: "HLG"}
_MATRICES = {1: "BT.709", 5: "BT.601", 6: "BT.601", 9: "BT.2020", 14: "ICtCp"}
_RELATIVE, _ABSOLUTE = 0.002, 0.0002
"""Each codec stores the mastering display in steps of its own."""

TagValue = str | tuple[float, ...]


def metadata_notices(plan: Plan) -> list[Notice]:
    return [*_lost_tags(plan), *_lost_alpha(*plan.headers)]


def nothing_to_judge(plan: Plan) -> dict[str, str]:
    """The codes of the findings about something that these files do not have, each with the reason."""
    reference, reasons = plan.headers[0], {}
    if not plan.registration.has_flagged_fields:
        reasons["field_order"] = "neither file is interlaced"
    if not plan.is_hdr:
        reasons["depth_reduced"] = "the files are not both HDR"
    if not (reference.pixels.has_alpha or reference.has_alpha_apart):
        reasons["alpha_lost"] = "the reference has no alpha"
    return {code: NOTHING_TO_JUDGE + reason for code, reason in reasons.items()}


def transfer_tags_differ(plan: Plan) -> bool:
    """Whether both sides state a transfer function, and not the same one."""
    codes = [header.first.color_trc for header in plan.headers]
    return len({_TRANSFERS.get(code, code) for code in codes if code not in _UNSPECIFIED}) > 1


def _lost_alpha(reference: StreamHeader, distorted: StreamHeader) -> list[Notice]:
    """An alpha plane that is stored apart is not decoded. It is written only on request, so it counts as used."""
    if not reference.has_alpha_apart or distorted.has_alpha_apart or distorted.pixels.has_alpha:
        return []
    return [Notice("alpha_lost", f"{distorted.name} has no alpha plane, and {reference.name} has one")]


def _lost_tags(plan: Plan) -> list[Notice]:
    reference_tags, distorted_tags = (_signalled(header) for header in plan.headers)
    levels = plan.registration.levels
    layouts = {describe(header.first.format.name).layout for header in plan.headers}
    # What was really converted, and is tagged as it now is, was not lost.
    if layouts & {"rgb", "gray"} or (levels.matrix and "the matrix tag" in distorted_tags):
        reference_tags.pop("the matrix tag", None)
    if layouts & {"rgb", "gray"} or levels.range:
        reference_tags.pop("the full-range tag", None)
    lost = []
    for name, value in reference_tags.items():
        if name not in distorted_tags:
            lost.append(f"{name} ({value}) is dropped" if value and isinstance(value, str) else f"{name} is dropped")
        elif not _is_same(value, distorted_tags[name]):
            how = f"{distorted_tags[name]}, not {value}" if isinstance(value, str) else "changed"
            lost.append(f"{name} is {how}")
    if not lost:
        return []
    reference, distorted = (header.name for header in plan.headers)
    return [Notice("metadata_lost", f"{distorted} lacks metadata of {reference}: {'; '.join(lost)}")]


def _signalled(header: StreamHeader) -> dict[str, TagValue]:
    frame = header.first
    found: dict[str, TagValue] = {}
    for name, code, words in (
        ("the primaries tag", frame.color_primaries, _PRIMARIES),
        ("the transfer tag", frame.color_trc, _TRANSFERS),
        ("the matrix tag", frame.colorspace, _MATRICES),
    ):
        if code not in _UNSPECIFIED:
            found[name] = words.get(code, f"code {code}")
    # Limited range is what a player assumes anyway.
    if colour_of(frame).range == "full":
        found["the full-range tag"] = ""
    if display := mastering_display(frame):
        found["the mastering display"] = display
    if levels := light_levels(frame):
        found["the content light level"] = f"MaxCLL {levels.max_cll}, MaxFALL {levels.max_fall}"
    return found | dict.fromkeys(dynamic_metadata(header), "")


def _is_same(first: TagValue, second: TagValue) -> bool:
    if isinstance(first, str) or isinstance(second, str):
        return first == second
    return all(math.isclose(a, b, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE) for a, b in zip(first, second, strict=True))
