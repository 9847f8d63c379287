"""Cases for the findings about how an encode plays: seeded defects, and legitimate processing that resembles them."""

import random
from pathlib import Path

import av
import numpy as np

from ..support import decode, ffmpeg
from .cases import Case

LOSSLESS = "-c:v libx264 -preset ultrafast -qp 0 -threads 1"
FRAMES = 60
_VISIBLE_TONE, _VISIBLE_COLOUR = 5.0, 4.0
"""A draw is no defect under this RMS change of luma, or if it moves a twentieth of the picture less far in RGB."""
_MATRIX_ERROR = np.array([[0, 0.197], [0.179, 0.280], [0.095, 0]])
"""What one level of U and of V adds to R, G and B, if BT.601 is played as BT.709."""
_COMBED = 1.0
"""Fields that differ by less than this RMS at 64x36 show too little motion for their order to matter."""
TURNS = ("hflip", "vflip", "hflip,vflip", "transpose=0", "transpose=1", "transpose=2", "transpose=3")
TONE_MAP = "zscale=t=linear:npl=100,format=gbrpf32le,zscale=p=709,tonemap={},zscale=t=709:m=709:r=tv,format=yuv420p"
UNTAGGED = "setparams=colorspace=unknown:color_trc=unknown:color_primaries=unknown"


def _matrix(source, target, tag):
    return f"scale=in_color_matrix={source}:out_color_matrix={target},format=yuv420p,setparams=colorspace={tag}"


def _small(path, pixel_format):
    with av.open(str(path)) as container:
        return np.array(
            [f.reformat(64, 36, pixel_format, interpolation="AREA").to_ndarray() for f in container.decode(video=0)],
            float,
        )


class _CaseMaker:
    """A maker of the cases of one clip. Its name and the seed decide all that is left to chance."""

    def __init__(self, work, clip, seed):
        self.chance, self.cases, self._stem = random.Random(f"{seed} {clip.stem}"), [], f"{work}/{clip.stem}_{seed}"
        longer = self.chance.choice([480, 640])
        self.scale = f"scale={longer}:{longer}:force_original_aspect_ratio=decrease:force_divisible_by=8"
        tags = "setparams=colorspace=bt709:color_trc=bt709:color_primaries=bt709:range=tv"
        plain = f"{self.scale}:out_range=tv,format=yuv420p,setsar=1,sidedata=delete,{tags},settb=1/25,setpts=N"
        self.scene = self.file("scene.mkv", clip, f"-an -vf {plain} -r 25 -frames:v {FRAMES} {LOSSLESS}")

    def file(self, name, source, flags):
        path = Path(f"{self._stem}_{name.replace(' ', '_')}")
        return path if path.exists() else ffmpeg(source, flags, path)

    def add(self, kind, code, reference, filters, flags="", size=""):
        """A defect is encoded at CRF 20 to 32, and a good encode may be starved as well."""
        crf = self.chance.randint(20, 32 if code else 42)
        coding = f"-vf {filters} -c:v libx264 -preset veryfast -threads 1 -crf {crf} {flags}"
        encode = self.file(f"{kind}.{self.chance.choice(['mp4', 'mkv'])}", reference, coding)
        self.cases.append(Case(kind, reference, encode, code, size=size or filters))

    def change(self, kind, filters, pixel_format):
        """What filters do to the scene, as its tags play it."""
        changed = self.file(f"lossless {kind}.mkv", self.scene, f"-vf {filters} {LOSSLESS}")
        return _small(changed, pixel_format) - _small(self.scene, pixel_format)


def _tones(maker):
    chance = maker.chance
    curves = {
        "gamma": f"16+219*pow(clip((val-16)/219,0,1),{chance.uniform(1.08, 1.4) ** chance.choice([-1, 1]):.3f})",
        "brightness": f"val{chance.choice([-1, 1]) * chance.randint(5, 16):+}",
        "contrast": f"126+(val-126)*{chance.choice([chance.uniform(0.7, 0.8), chance.uniform(1.25, 1.4)]):.3f}",
    }
    for kind, curve in curves.items():
        filters = f"lutyuv=y='{curve}'"
        if (size := np.sqrt(np.square(maker.change(kind, filters, "yuv420p")[:, :36]).mean())) >= _VISIBLE_TONE:
            maker.add(kind, "tone_mismatch", maker.scene, filters, size=f"{size:.1f} levels")
    maker.add("denoised", None, maker.scene, chance.choice(["hqdn3d=8:6:12:9", "gblur=1.5", "atadenoise"]))
    maker.add("sharpened", None, maker.scene, chance.choice(["unsharp=5:5:1.5", "cas=0.9", "unsharp=13:13:1"]))
    faded = maker.file("faded.mkv", maker.scene, f"-vf fade=in:0:20,fade=out:25:15 {LOSSLESS}")
    maker.add("fades", None, faded, "scale=iw/2:-2")


def _matrices(maker):
    chance = maker.chance
    wrong = {
        "retagged": "setparams=colorspace=smpte170m",
        "converted and not retagged": _matrix(*chance.sample(["bt709", "bt601"], 2), "bt709"),
    }
    rgb = maker.file("rgb.mkv", maker.scene, "-vf format=gbrp -c:v utvideo")
    chroma = _small(maker.scene, "yuv444p")[:, 1:] - 128
    size = np.quantile(np.linalg.norm(np.einsum("rc,fcyx->fyxr", _MATRIX_ERROR, chroma), axis=-1), 0.95)
    if size >= _VISIBLE_COLOUR:
        for kind, filters in wrong.items():
            maker.add(kind, "colour_mismatch", maker.scene, filters, size=f"{size:.1f} levels")
        maker.add(
            "RGB by a wrong matrix",
            "colour_mismatch",
            rgb,
            _matrix("auto", "bt601", "bt709"),
            size=f"{size:.1f} levels",
        )
    right = [_matrix("bt709", "bt601", "smpte170m"), "zscale=m=170m", "zscale=m=2020_ncl", "colorspace=all=bt601-6-525"]
    maker.add("matrix converted", None, maker.scene, chance.choice(right))
    maker.add(
        "RGB converted",
        None,
        rgb,
        chance.choice([_matrix("auto", "bt709", "bt709"), _matrix("auto", "bt601", "smpte170m")]),
    )
    maker.add("range converted", None, maker.scene, "scale=out_range=pc")


def _geometry(maker):
    chance, scene = maker.chance, maker.scene
    maker.add("turned", "orientation", scene, chance.choice(TURNS) + chance.choice(["", ",scale=iw*3/4:-2"]))
    aspect = chance.uniform(1.04, 1.45) ** chance.choice([-1, 1])
    anamorphic = maker.file("anamorphic.mkv", scene, f"-vf setsar={aspect:.3f} {LOSSLESS}")
    maker.add("sample aspect lost", "sample_aspect", anamorphic, "setsar=1", size=f"{abs(aspect - 1):.1%}")
    maker.add("made square", None, anamorphic, "scale=trunc(iw*sar/2)*2:ih,setsar=1")
    lines, colour = 2 * chance.randint(1, 12), chance.choice(["0x008700", "gray", "white", "blue", "magenta"])
    pad = chance.choice([f"iw:ih+{lines}:0:0", f"iw+{lines}:ih:0:0", f"iw:ih+{2 * lines}:0:{lines}"])
    maker.add("border", "border_added", scene, f"pad={pad}:{colour}", size=f"{lines} lines of {colour}")
    maker.add("black bars", None, scene, f"pad={pad}:black")
    rate = chance.choice([24, 26, 30, 50, 12])
    maker.add("speed", "speed_changed", scene, f"settb=1/{rate},setpts=N", f"-r {rate}", f"{abs(rate / 25 - 1):.0%}")
    maker.add("NTSC speed", None, scene, "settb=1001/25000,setpts=N", "-r 25000/1001")


def _fields(maker):
    chance, scene, coding = maker.chance, maker.scene, "-flags +ildct+ilme"
    order, other = chance.sample(["tff", "bff"], 2)
    woven = maker.file(
        "woven.mkv", scene, f"-vf interlace={order}:lowpass=0 -c:v libx264 -preset veryfast -crf 12 {coding}"
    )
    motion = np.median(np.sqrt(np.square(np.diff(_small(scene, "yuv420p")[:, :36], axis=0)).mean(axis=(1, 2))))
    if motion >= _COMBED:
        maker.add("fields reversed", "field_order", woven, f"setfield={other}", coding, f"{motion:.1f} levels")
        maker.add("fields as progressive", "field_order", woven, "setfield=prog", size=f"{motion:.1f} levels")
    maker.add("fields kept", None, woven, chance.choice(["null", f"fieldorder={other}"]), coding)
    maker.add("deinterlaced", None, woven, chance.choice(["bwdif=0", "yadif=0", "bwdif=1"]))
    segmented = maker.file(
        "segmented.mkv", scene, f"-vf setfield={order} -c:v libx264 -preset veryfast -crf 12 {coding}"
    )
    maker.add("film flagged as interlaced", None, segmented, "setfield=prog")


def _alpha(maker):
    side = maker.chance.randint(16, 120)
    hole = f"format=yuva420p,drawbox=20:20:{side}:{side}:black@0:fill:replace=1"
    cut_out = maker.file("cut_out.mkv", maker.scene, f"-vf {hole} -frames:v 12 -c:v ffvhuff")
    maker.add("alpha dropped", "alpha_lost", cut_out, "format=yuv420p", size=f"{side} pixels a side")
    opaque = maker.file("opaque.mkv", maker.scene, "-vf format=yuva420p -frames:v 12 -c:v ffvhuff")
    maker.add("unused alpha dropped", None, opaque, "format=yuv420p")


def _hdr(maker):
    chance = maker.chance
    grade = f"zscale=t={chance.choice(['smpte2084', 'arib-std-b67'])}:p=2020:m=2020_ncl:npl={chance.choice([200, 600])}"
    master = maker.file("hdr.mkv", maker.scene, f"-vf {grade},format=yuv420p10le -frames:v 25 {LOSSLESS}")
    maker.add("HDR in 8 bits", "depth_reduced", master, "format=yuv420p")
    maker.add("HDR", None, master, "null")
    tone_map = TONE_MAP.format(chance.choice(["hable", "mobius", "reinhard"]))
    maker.add("tone-mapped", None, master, chance.choice([tone_map, f"{tone_map},{UNTAGGED}"]))
    bare = maker.file("hdr.y4m", master, "-strict -1")
    maker.cases.append(Case("HDR from Y4M", bare, maker.cases[-2].encode))


def cases(work, clip, seed):
    maker = _CaseMaker(work, clip, seed)
    if len(decode(maker.scene)) == FRAMES:
        for part in (_tones, _matrices, _geometry, _fields, _alpha, _hdr):
            maker.chance.seed(f"{seed} {clip.stem} {part.__name__}")
            part(maker)
    return maker.cases
