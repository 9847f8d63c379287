"""The warnings that a gate can judge. Each code is also the name of a measure for rules."""

DEFECTS = (
    *("colour_mismatch", "tone_mismatch", "orientation", "field_order"),
    *("audio_silent", "audio_length", "audio_sync", "audio_channels"),
)
"""Nobody intends these, so they fail a gate by default."""
DOUBTS = (
    *("audio_missing", "audio_differs", "audio_not_checked", "local_damage", "metadata_lost"),
    *("picture_cropped", "shifted", "stretched", "sample_aspect", "border_added"),
    *("speed_changed", "depth_reduced", "alpha_lost"),
)
"""These may be intended, and fail only a strict gate."""
FINDINGS = (*DEFECTS, *DOUBTS)
SOUND = ("audio_silent", "audio_length", "audio_sync", "audio_channels", "audio_differs")
"""Those that need a track of each side."""
ANY_SOUND = (*SOUND, "audio_missing", "audio_not_checked")
METADATA = ("metadata_lost", "field_order", "speed_changed", "depth_reduced", "alpha_lost")
"""Those that leave the score as it is, and are reported only with the option ``metadata``."""
NOTHING_TO_JUDGE = "there is nothing to judge: "
"""The reason for not checking a finding begins with this, if the files lack what the finding is about."""
