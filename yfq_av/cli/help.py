"""The help of a command: its options in groups."""

from typing import Any

from typer.core import TyperCommand

_OWN = "Options"
_GROUPS = {
    "What is checked": "require policy integrity strict archive audio metadata inventory",
    "What is measured": "metrics model by",
    "How much is scored": "start duration subsample estimate seed",
    "Pairing frames": "align offset max_offset",
    "Fitting pictures": "size scaler crop_ref crop_dist stretch deinterlace register",
    "Reading files": "ref_stream dist_stream film_grain encoding "
    "raw_size raw_format raw_rate dist_raw_size dist_raw_format",
    "Cores, clusters and reruns": "threads workers split scheduler state cache no_cache",
    "Output": "output logs worst_frames alignment_trace as_json quiet verbose help",
}
"""The parameters under each heading. All others are the command's own, and come first."""
_HEADINGS = {name: heading for heading, names in _GROUPS.items() for name in names.split()}


class GroupedCommand(TyperCommand):
    """A command whose help lists its options under headings."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [piece for piece in super().collect_usage_pieces(ctx) if piece.strip("[].")]  # A hidden one is empty.

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {heading: [] for heading in ("Arguments", _OWN, *_GROUPS)}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                is_argument = parameter.param_type_name == "argument"
                sections["Arguments" if is_argument else _HEADINGS.get(parameter.name or "", _OWN)].append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
