"""The kinds of things that an inventory lists, and the status of each."""

from ..result import InventoryItem

KINDS = (
    *("picture_size", "frame_rate", "video_streams", "audio_tracks", "audio_channels", "subtitles"),
    *("closed_captions", "languages", "forced_flags", "chapters", "attachments"),
)
"""In the order in which they are listed. Each names a measure for rules too, such as ``not_carried.subtitles``."""


def carried(kind: str, name: str, reference: str, distorted: str | None, is_lost: bool = False) -> InventoryItem:
    """An item that is kept if both descriptions are the same, and is otherwise converted unless it is lost."""
    status = "lost" if is_lost or distorted is None else "kept" if reference == distorted else "converted"
    return InventoryItem(kind, name, status, reference, distorted)
