"""Real files from phones, cameras and screen recorders, against what the ffmpeg command makes of them."""

import numpy as np
import pytest

import yfq_av

from .support import QUICK, clips, codes, ffmpeg, is_identical

pytestmark = [pytest.mark.conformance, pytest.mark.slow]
X264 = f"-map 0:V:0 -c:v libx264 {QUICK}"
TONE_MAP = "zscale=t=linear:npl=100,format=gbrpf32le,zscale=p=bt709,tonemap=hable,zscale=t=bt709:m=bt709:r=tv"
HDR = ["rot90_hlg_editlist.mp4", "rot90_dolbyvision_hlg.mov", "hlg_1080p.mov", "hdr10_in_sdr_container.mp4"]
HDR += ["hdr10_av1_portrait.mp4", "hdr10_av1_mdcv_clli.mp4"]
HALF = "scale=trunc(iw/4)*2:trunc(ih/4)*2"


@clips("odd")
def test_an_odd_file_is_identical_to_itself(clip):
    result = yfq_av.compare(clip, clip)
    assert is_identical(result)
    assert result["ref_frame"].tolist() == result["frameNum"].tolist() == list(range(result.reference.frames))
    assert set(codes(result)) <= {"format_change"}


@clips("odd")
def test_an_odd_file_aligns_with_its_transcode(clip, tmp_path):
    # This file's timestamps are all 0, so the ffmpeg command would keep only two of its frames.
    before = "-r 30" if clip.suffix == ".ivf" else ""
    result = yfq_av.compare(clip, ffmpeg(clip, X264, tmp_path / "x264.mp4", before))
    assert (result.alignment.events, result.alignment.coverage) == ((), 1)
    assert set(codes(result)) <= {"format_change"}
    assert result.pooled["fidelity_error"]["max"] < 3, "the pictures do not lie on each other"


@clips("natural", "varied")
@pytest.mark.parametrize("flags", ["-crf 23", f"-crf 42 -vf {HALF}"], ids=["crf23", "crf42_half"])
def test_a_natural_clip_aligns_with_its_transcode(clip, flags, tmp_path):
    result = yfq_av.compare(clip, ffmpeg(clip, f"{X264} -map 0:a? {flags}", tmp_path / "x264.mp4"), audio=True)
    assert result["ref_frame"].tolist() == list(range(result.reference.frames))
    assert result.alignment.events == ()
    assert not [line for line in result.conversions if "cropped" in line or "deinterlaced" in line]
    assert set(codes(result)) <= {"model_range", "audio_not_checked"}


@pytest.mark.parametrize("name", HDR)
def test_real_hdr_scores_against_its_tone_map_with_no_flags(test_data, name, tmp_path):
    clip = test_data / "clips/odd" / name
    result = yfq_av.compare(
        clip, ffmpeg(clip, f"{X264} -vf {HALF},{TONE_MAP},format=yuv420p", tmp_path / "sdr.mp4"), metrics="cut_funque"
    )
    assert result["ref_frame"].tolist() == list(range(result.reference.frames))
    assert result.warnings == ()
    assert all(np.isfinite(result[key]).all() for key in result.keys())  # noqa: SIM118
