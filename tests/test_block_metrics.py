import numpy as np
import psnr_hvsm
import pytest
from hypothesis import given, settings
from scipy.ndimage import gaussian_filter

import yfq_av

from . import twins
from .pictures import LAYOUTS, cases, laid_out, planes
from .support import texture


def values(metric, x, y, depth=8):
    return list(yfq_av.Scorer(metric, bit_depth=depth).score(x, y).values())


@settings(max_examples=40)
@given(**cases(8), layout=LAYOUTS)
def test_psnr_hvs_matches_its_definition(seed, height, width, depth, flat, layout):
    x, y, *_ = planes(seed, height, width, depth, flat)
    scores = values("psnr_hvs:threshold=0.25:dc_weight=2", laid_out(x, layout), laid_out(y, layout), depth)
    assert scores == pytest.approx(twins.psnr_hvs(x, y, depth, 0.25, 2), abs=1e-3)


@pytest.mark.parametrize("flat", [False, True])
def test_psnr_hvs_agrees_with_the_psnr_hvsm_package(flat):
    x, y, *_ = planes(4, 96, 160, 8, flat)
    assert values("psnr_hvs", x, y)[:2] == pytest.approx(np.array(psnr_hvsm.psnr_hvs_hvsm(x / 255, y / 255)), abs=1e-3)


def test_psnr_hvs_limits():
    x, y, *_ = planes(4, 32, 32, 8, False)
    assert values("psnr_hvs", x, x) == [100, 100, 100]
    plain, _, without_threshold = values("psnr_hvs:threshold=0", x, y)
    assert without_threshold == plain


@settings(max_examples=40)
@given(**cases(12), layout=LAYOUTS)
def test_haar_detail_matches_its_definition_and_goes_from_strict_to_lenient(seed, height, width, depth, flat, layout):
    x, y, *_ = planes(seed, height, width, depth, flat)
    scores = values("haar_detail", laid_out(x, layout), laid_out(y, layout), depth)
    assert scores == pytest.approx(twins.haar_detail(x, y, depth), rel=1e-5, abs=1e-9)
    assert scores[1] >= scores[2] >= scores[3] >= scores[4] >= 0


ROWS, COLUMNS = np.mgrid[:12, :12]
STRIPES, HALVES = COLUMNS % 2, (COLUMNS >= 8).astype(int)


# One block, with steps of 51 = 255 / 5. Fine stripes are 16 coefficients of 0.2, or 3.2 in all, in level 1's V band.
# An edge down the middle is one coefficient of 32 * 0.2 / 8 = 0.8 in level 3's V band. Keys are sums over 64.
@pytest.mark.parametrize(
    ("reference", "distorted", "sums"),
    [
        (STRIPES, STRIPES + 1, (0, 0, 0, 0)),
        (STRIPES, 0 * STRIPES, (3.2, 3.2, 3.2, 3.2)),
        (STRIPES, 1 - STRIPES, (6.4, 0, 0, 0)),
        (STRIPES, ROWS % 2, (6.4, 6.4, 0, 0)),
        (STRIPES, HALVES, (4, 4, 4, 2.4)),
    ],
    ids=["brighter", "erased", "moved", "turned", "coarser"],
)
def test_haar_detail_cases_worked_out_on_paper(reference, distorted, sums):
    scores = values("haar_detail", (51 * reference).astype(np.uint8), (51 * distorted).astype(np.uint8))
    assert scores[:5] == pytest.approx([sum(sums) / 64, *(total / 64 for total in sums)], abs=1e-9)


def test_resynthesised_grain_beats_blurred_grain_on_the_lenient_terms():
    picture, chance = 128 + 30 * texture(132, 196, 1, 2.0), np.random.RandomState(0)
    grain, other = 7 * chance.standard_normal((2, *picture.shape))
    original, new, blurred = (
        (picture + g).clip(0, 255).astype(np.uint8) for g in (grain, other, gaussian_filter(grain, 1.5))
    )
    new, blurred = (yfq_av.Scorer("haar_detail").score(original, encode) for encode in (new, blurred))
    assert new["haar_detail_coefficient"] > blurred["haar_detail_coefficient"]
    for term in ("oriented", "band", "total"):
        assert new[f"haar_detail_{term}"] < blurred[f"haar_detail_{term}"]
    assert blurred["haar_detail_sharpness1"] < 0.8 < 0.95 < new["haar_detail_sharpness1"] < 1.05


@pytest.mark.parametrize(
    "text", ["psnr_hvs:treshold=1", "psnr_hvs:threshold=much", "psnr_hvs:threshold=-1", "funque:x=1"]
)
def test_a_bad_metric_option_is_refused(text):
    with pytest.raises(yfq_av.OptionError, match=text.split(":")[0]):
        yfq_av.Scorer(text)
