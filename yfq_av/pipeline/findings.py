"""The warnings that a gate can judge. Each code is also the name of a measure for rules."""

DEFECTS = ("colour_mismatch", "audio_silent", "audio_length", "audio_sync")
"""Nobody intends these, so they fail a gate by default."""
DOUBTS = (
    *("audio_missing", "audio_differs", "audio_not_checked", "local_damage", "metadata_lost"),
    *("picture_cropped", "shifted", "stretched"),
)
"""These may be intended, and fail only a strict gate."""
FINDINGS = (*DEFECTS, *DOUBTS)
SOUND = ("audio_silent", "audio_length", "audio_sync", "audio_differs")
"""Those that need a track of each side."""
