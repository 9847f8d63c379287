"""The lines of an inventory."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Status: TypeAlias = Literal["kept", "converted", "lost", "unknown"]
KINDS = (
    *("picture_size", "frame_rate", "video_streams", "audio_tracks", "audio_channels", "subtitles"),
    *("closed_captions", "languages", "forced_flags", "chapters", "attachments"),
)
"""In the order in which they are listed. Each names a measure for rules too, such as ``not_carried.subtitles``."""


@dataclass(frozen=True)
class InventoryItem:
    """One thing in the reference, and its ``status``: ``"kept"``, ``"converted"``, ``"lost"`` or ``"unknown"``.

    ``reference`` and ``distorted`` describe it in each file. The second is None if the encode has none of it.
    """

    kind: str
    name: str
    status: Status
    reference: str
    distorted: str | None = None

    def __str__(self) -> str:
        return f"{self.name} ({self.reference}{f' became {self.distorted}' if self.distorted else ''})"


def carried(kind: str, name: str, reference: str, distorted: str | None, is_lost: bool = False) -> InventoryItem:
    """An item that is kept if both descriptions are the same, and is otherwise converted unless it is lost."""
    status: Status = "lost" if is_lost or distorted is None else "kept" if reference == distorted else "converted"
    return InventoryItem(kind, name, status, reference, distorted)
