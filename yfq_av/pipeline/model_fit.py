"""Whether the models of a run suit its pair: SDR or HDR, and the size of the screen."""

from ..fusion.loading import DEFAULT, built_in_for_hdr
from ..fusion.model import Model
from ..media.conform.geometry import Framing
from ..media.pixels import colour_of
from ..media.stream import StreamHeader
from ..notices import Notice
from ..picture import HDR_TRANSFERS
from .metric_set import MetricSet

_SAME_SIZE = 0.1
"""A picture within this share of a model's screen is taken to fit it."""
_HDR_VMAF = "-m vmaf:path=FILE runs Netflix's HDR-VMAF"


def transfer_notices(metric_set: MetricSet, reference: StreamHeader, transfer: str | None) -> list[Notice]:
    """Warn of each model that is for SDR where the pair's ``transfer`` is HDR, or the reverse.

    A pair whose sides differ has no transfer, and a warning of its own.
    """
    if transfer is None:
        return []
    is_hdr, models = transfer in HDR_TRANSFERS, {}
    if (model := metric_set.model) and model.dynamic_range:
        suited = built_in_for_hdr(Framing.of(reference).size).name if is_hdr else DEFAULT
        models[f"the model {model.name}"] = model.dynamic_range, f"--model {suited} suits it"
    for vmaf in (metric for metric in metric_set.metrics if metric.name == "vmaf"):
        name = f"VMAF's model {vmaf.options.get('version') or vmaf.options['path']}"
        is_for_hdr = vmaf.model_file and vmaf.model_file.target
        models[name] = ("hdr", "a plain -m vmaf suits it") if is_for_hdr else ("sdr", _HDR_VMAF)
    if not is_hdr and _lacks_a_base_layer(reference):
        cause = f"{reference.name} is Dolby Vision with no HDR10, HLG or SDR base layer"
        return [Notice("model_transfer", f"{cause}, and {name} cannot read its colours") for name in models]
    return [
        Notice("model_transfer", f"{name} is for {made_for.upper()}, and this pair is {transfer.upper()}; {advice}")
        for name, (made_for, advice) in models.items()
        if (made_for == "hdr") != is_hdr
    ]


def _lacks_a_base_layer(side: StreamHeader) -> bool:
    """Whether it is Dolby Vision of profile 5, which states no transfer since it has a coding of its own."""
    colour = colour_of(side.first)
    return side.has_dolby_vision and colour.transfer is None and colour.depth > 8


def screen_note(model: Model, size: tuple[int, int]) -> str | None:
    """Say how to score a picture of this size as it would fill the model's screen, unless it does."""
    if model.display is None:
        return None
    # A picture fills the screen one way, held as suits it.
    factor = min(min(model.display) / min(size), max(model.display) / max(size))
    if abs(factor - 1) <= _SAME_SIZE:
        return None
    shown = "x".join(str(2 * round(extent * factor / 2)) for extent in size)
    return f"scored at {size[0]}x{size[1]}; --size {shown} scores it as it would fill the model's screen"
