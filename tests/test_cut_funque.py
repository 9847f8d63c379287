"""Cut-FUNQUE as a user runs it, and then each stage against values that are known without it."""

import math

import numpy as np
import pytest
from scipy import ndimage, special, stats

import yfq_av
from yfq_av.metrics.cut_funque import colour, hdrmax, moments, pooling, scene
from yfq_av.picture import Colour, Picture

from . import support, twins
from .support import codes, ffmpeg, refusal, texture, tiered, write, yfq

PQ = "format=yuv420p10le,setparams=range=tv:color_trc=smpte2084:color_primaries=bt2020:colorspace=bt2020nc"
SDR = "format=yuv420p,setparams=color_trc=bt709:color_primaries=bt709:colorspace=bt709"
CURVE = "lutyuv=y=64+876*pow(max(val-64\\,0)/876\\,2.2)"


@pytest.fixture(scope="module")
def hdr(reference):
    return ffmpeg(reference, f"-vf {PQ} -frames:v 30 -c:v ffv1", reference.with_name("hdr.mkv"))


def is_finite(result):
    return len(result.keys()) == 232 and all(np.isfinite(result[key]).all() for key in result.keys())  # noqa: SIM118


@pytest.mark.slow
def test_scaling_rotation_and_alignment_work_across_a_tone_map(hdr, tmp_path):
    turned = ffmpeg(hdr, "-c copy", tmp_path / "turned.mkv", before="-display_rotation 90")
    sdr = ffmpeg(turned, f"-vf select=gt(n\\,3)*not(eq(n\\,17)),{CURVE},scale=72:128,{SDR}", tmp_path / "sdr.mp4")
    one, two = (yfq_av.compare(turned, sdr, metrics="cut_funque", threads=threads) for threads in (1, 2))
    assert one["ref_frame"].tolist() == [*range(4, 17), *range(18, 30)]
    assert codes(one) == ["offset", "dropped_frames"]
    assert not any("bit" in line or "range" in line for line in one.conversions)
    assert is_finite(one)
    assert list(one) == list(two)
    some = yfq_av.compare(turned, sdr, metrics="cut_funque", subsample=7)
    assert all(score in list(one) for score in some)
    summary = yfq("compare", turned, sdr, "-m", "cut_funque", "--duration", 0.2).stdout
    assert "built-in score does not apply" in summary
    assert len(summary.splitlines()) < 30


@tiered("change", ["pad=192:192:0:42"], slow=["lutyuv=y=16:u=128:v=128", "scale=8:8", "scale=34:19,format=yuv444p"])
def test_letterboxed_black_and_tiny_clips_give_finite_values(reference, tmp_path, change):
    pair = [
        ffmpeg(reference, f"-vf {change},{tags} -frames:v 3 -c:v ffv1", tmp_path / f"{k}.mkv")
        for k, tags in enumerate((PQ, SDR))
    ]
    assert is_finite(yfq_av.compare(*pair, metrics="cut_funque"))


@pytest.mark.slow
def test_tags_are_read_and_can_be_overridden(hdr, encode, tmp_path):
    bare = ffmpeg(hdr, "-f rawvideo -frames:v 3", tmp_path / "bare.yuv")
    raw = {"raw_size": "192x108", "raw_format": "yuv420p10le", "align": "index", "duration": 0.09}
    assert "ref_transfer=pq" in refusal(
        "compare", bare, encode, "-m", "cut_funque", "--raw-size", "192x108", "--raw-format", "yuv420p10le"
    )
    tagged = list(yfq_av.compare(hdr, encode, metrics="cut_funque", **raw))
    assert list(yfq_av.compare(bare, encode, metrics="cut_funque:ref_transfer=pq:ref_range=limited", **raw)) == tagged
    for option in ("ref_transfer=hlg", "ref_primaries=bt709", "ref_range=full", "dist_transfer=bt709", "dist_depth=10"):
        assert list(yfq_av.compare(hdr, encode, metrics=f"cut_funque:{option}", **raw)) != tagged


@pytest.mark.slow
def test_a_forest_can_be_trained_on_it_and_applied(reference, tmp_path):
    lines = ["reference,distorted,mos"]
    for seed in range(3):
        source = write(tmp_path / "source.mp4", support.scene(2, seed=seed), crf=0)
        ffmpeg(source, f"-vf {PQ} -c:v ffv1", tmp_path / f"{seed}.mkv")
        for crf in (15, 45):
            ffmpeg(source, f"-vf {SDR} -crf {crf}", tmp_path / f"{seed}_{crf}.mp4")
            lines.append(f"{seed}.mkv,{seed}_{crf}.mp4,{100 - crf}")
    (tmp_path / "t.csv").write_text("\n".join(lines))
    model = yfq_av.train(tmp_path / "t.csv", metrics="cut_funque", splits=2, workers=1).model
    assert (len(model.features), model.to_dict()["regressor"]["type"]) == (232, "forest")
    good, bad = (yfq_av.compare(tmp_path / "0.mkv", tmp_path / f"0_{crf}.mp4", model=model) for crf in (15, 45))
    assert good.aggregate["clip_score"] > 70 > bad.aggregate["clip_score"]


def lab(planes, standard):
    return colour.pucolor(Picture(lambda: tuple(planes), Colour(standard.depth)), standard)


@pytest.mark.parametrize(
    ("transfer", "code", "expected"),
    [
        ("pq", 0, -0.0387),
        ("srgb", 1023, 0.630),
        ("bt709", 1023, 0.630),
        ("pq", 520, 0.630),
        ("hlg", 1023, 0.844),
        ("pq", 1023, 1.050),
    ],
)
def test_colour_of_greys_at_0_100_1000_and_10000_nits(transfer, code, expected):
    planes = np.full((8, 8), code, np.uint16), *np.full((2, 4, 4), 512, np.uint16)
    assert lab(planes, colour.Standard(transfer, "bt2020", 10, False))[0] == pytest.approx(expected, abs=1e-3)


def test_range_halving_and_padding():
    planes = [
        np.random.RandomState(k).randint(64, 941, (20 >> bool(k), 28 >> bool(k))).astype(np.uint16) for k in range(3)
    ]
    planes[0][0, :3] = 356, 648, 940
    halved = []
    for plane in (planes[0], *(p.repeat(2, 0).repeat(2, 1) for p in planes[1:])):
        full = (plane.astype(int) - 64) * 1023 // 876 - np.isin(plane, (356, 648, 940))
        sums = twins.separable(full, [-3, -9, 29, 111, 111, 29, -9, -3], (3, 3), "symmetric", 2)
        halved.append(np.ascontiguousarray(np.pad(sums >> 16, ((0, 54), (0, 50)), "reflect"), np.int32))
    standard, expected = colour.Standard("pq", "bt2020", 10, True), np.empty((3, 64, 64), np.float32)
    colour.to_pucolor(tuple(halved), standard, expected)
    assert np.array_equal(lab(planes, standard), expected)


def test_hdrmax():
    plane = texture(64, 128, 1).astype(np.float32)
    plane[:30, :30] = 0
    low, high = (extreme(plane, 17, mode="nearest") for extreme in (ndimage.minimum_filter, ndimage.maximum_filter))
    u = 2 * (plane - low) / np.maximum(high - low, 1e-6) - 1
    space = hdrmax.expanded(hdrmax.plain(np.array([plane, 3 * plane, 4 * plane])))
    assert space.luma == pytest.approx(np.sign(u) * np.expm1(4 * np.abs(u)), abs=1e-4)
    assert (space.luma[0, 0], space.a[0, 0], space.b[0, 0]) == pytest.approx((-53.598, -53.598, 0), abs=1e-3)
    assert np.hypot(space.a, space.b) == pytest.approx(space.chroma, rel=1e-5)


def test_moments_and_maps_of_stripes():
    # Columns of 1 +- 0.5 have only level-1 V coefficients, of size 1, one to every four pixels.
    stripes = np.tile(np.float32([1.5, 0.5]), (64, 32))
    x, y = (moments.pyramids(hdrmax.plain(np.array([p, p, 0 * p]))) for p in (stripes, stripes / 2))
    now, still, vx = moments.moments([*x, *y]), moments.moments([*x, *y], [*x, *y]), 0.01738153**2 / 4
    assert pytest.approx(np.tile([vx, vx / 4, vx / 2, 0.00513065**2 / 4], (85, 1)), rel=1e-5) == np.array(now[:4]).T
    assert moments.means(x)[0, [0, 64, 80, 84]] == pytest.approx([0.05326017, 0.04896673, 0.03669688, 0.02256242])
    maps = dict(
        zip(moments.MAPS, moments.wavelet_maps(x, y, moments.means(x), moments.means(y), now, still), strict=True)
    )
    entropy = [math.log1p(v) * math.log((v + 0.1) * 2 * math.pi * math.e) / 2 for v in (vx, vx / 4)]
    expected = {
        "ssim_l_sig": (vx + 0.03) / (1.25 * vx + 0.03),
        "srred_l": entropy[0] - entropy[1],
        "tvif_l": 1,
        "trred_c": 0,
    }
    expected |= {"vif_l": (math.log1p(2.5 * vx) + 1e-4) / (math.log1p(10 * vx) + 1e-4), "dlm_l": 1}
    for name, value in expected.items():
        assert maps[name] == pytest.approx(value, rel=1e-5), name


def test_scene_statistics_match_their_definition():
    plane, dither = (20 * texture(64, 192, 1)).astype(np.float32), (0.004 * texture(64, 192, 2, 0)).astype(np.float32)
    u = plane.astype(float) + dither
    mean = twins.box(u, 5, "symmetric")
    sigma = np.sqrt(twins.box(u * u, 5, "symmetric") - mean**2)
    m, alpha = (u - mean) / (sigma + 0.004), 0.025 + 0.01 * np.arange(998)
    one, two, three = (special.gammaln(n / alpha) for n in (1, 2, 3))
    rho, spread = np.exp(2 * two - one - three), np.exp(three - one)
    fit, deviation = scene.fit_plane(plane, dither)
    assert deviation == pytest.approx(sigma, rel=1e-5)
    for column, cut in {0: np.s_[:8, :8], 192 + 13: np.s_[16:32, 16:32], -1: np.s_[:]}.items():
        k = min(np.searchsorted(rho, np.abs(m[cut] - m[cut].mean()).mean() ** 2 / m[cut].var()), 497)
        assert (fit.shapes[0, column], fit.scales[0, column]) == (
            k,
            pytest.approx(np.sqrt(m[cut].var() / spread[k]), rel=1e-4),
        )
        for row, shift in enumerate([(1, 0), (0, 1), (1, 1), (1, -1)], start=1):
            p = (m * np.roll(m, shift, (0, 1)))[cut]
            left = (p**2 * (p < 0)).mean() * (p < 0).mean() ** (-1 if column < 0 else 1)
            assert fit.scales[row, column] == pytest.approx(np.sqrt(left * spread[fit.shapes[row, column]]), rel=1e-4)


def test_divergences_are_those_of_the_densities():
    x, y = (
        scene.GaussianFits(np.full((5, 1), k, np.int16), np.full((9, 1), s, np.float32))
        for k, s in ((197, 1.0), (120, 1.5))
    )
    grid = np.linspace(-12, 12, 200_001)
    p, q = stats.gennorm(1.995, scale=1.0).pdf(grid), stats.gennorm(1.225, scale=1.5).pdf(grid)
    assert np.ravel(scene.divergences(x, y)) == pytest.approx(np.trapezoid(p * np.log(p / q), grid), rel=1e-6)


def test_pooling_keeps_the_worst_bin():
    dark = np.arange(170) % 2 == 0
    weights = pooling.bin_weights(np.array([np.where(dark, 0.0, 1.0), np.zeros(170), np.zeros(170)]))
    damage = np.where(dark, 0.5, 0)
    pooled = pooling.pool(["ssim_l_mu", "vif_l", "srred_l"], [1 - damage, 1 - damage, damage], weights)
    plain = [1 - np.cbrt(0.125 / 2), 0.75, 0.25]
    assert pooled == pytest.approx([*plain, 0.5, 0.5, 0.5, *plain, *plain], abs=1e-6)
    first = np.full((64, 64), 0.5, np.float32)
    temporal = pooling.descriptors(np.ones(85), np.ones(85), (2 * first, first, first), first)[2]
    assert temporal == pytest.approx(math.sqrt(0.75 / 4 - (0.5 / 4) ** 2) / (0.5 / 4))
