"""Manifests of HLS and DASH as plain text: each gives the right segments, or an error that names the cause."""

import re
import tracemalloc
from pathlib import Path

import pytest
from hypothesis import given, settings, strategies as st

from yfq_av.errors import InputError
from yfq_av.media.reading.packages import model
from yfq_av.media.reading.packages.manifests import files_of, read_package
from yfq_av.media.reading.packages.playback import Playback

from .support import refusal

FILES = 64
HEAD = "#EXTM3U\n#EXT-X-TARGETDURATION:9\n"
VIDEO = '<AdaptationSet contentType="video">{}<Representation id="v" bandwidth="1">{}</Representation></AdaptationSet>'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """It has more segments than any manifest here lists, as after an earlier run."""
    folder = tmp_path_factory.mktemp("a #1? 5%20")
    for name in ("i.mp4", "all.ts", *(f"{letter}{k}.m4s" for letter in "nt" for k in range(FILES))):
        (folder / name).write_bytes(bytes(400))
    return folder


def read(folder, text, name="m.txt", encoding="utf-8"):
    (folder / name).write_text(text, encoding=encoding, newline="")
    return read_package(str(folder / name))


def mpd(periods, seconds=None):
    duration = "" if seconds is None else f' mediaPresentationDuration="PT{seconds}S"'
    return f'<MPD xmlns="urn:mpeg:dash:schema:mpd:2011"{duration}>{periods}</MPD>'


def names(part):
    return [segment.path.name for segment in part.segments]


@st.composite
def hls_playlists(draw):
    """A media playlist, and each segment's timeline, initialisation, file, start and size."""
    timeline = draw(st.integers(0, 3))
    lines, expected, initialisation, end = [f"#EXT-X-DISCONTINUITY-SEQUENCE:{timeline}"], [], None, None
    for number in range(draw(st.integers(1, 12))):
        if number and draw(st.integers(0, 4)) == 0:
            lines, timeline = [*lines, "#EXT-X-DISCONTINUITY"], timeline + 1
        if draw(st.integers(0, 4)) == 0:
            initialisation = draw(st.integers(0, 9))
            lines.append(f'#EXT-X-MAP:URI="i.mp4",BYTERANGE="20@{initialisation}"')
        lines += [
            *draw(st.sampled_from([[], [""], ["# a remark"]])),
            f"#EXTINF:{draw(st.sampled_from(['2,', '1.5,a,b']))}",
        ]
        if size := draw(st.integers(0, 20)):
            start = end if end is not None and draw(st.booleans()) else draw(st.integers(0, 99))
            lines += [f"#EXT-X-BYTERANGE:{size}{'' if start == end else f'@{start}'}", "all.ts"]
            expected.append((timeline, initialisation, "all.ts", start, size))
        else:
            lines.append(draw(st.sampled_from(["n{}.m4s", "./n{}.m4s?token=1", "x/../%6e{}.m4s"])).format(number))
            expected.append((timeline, initialisation, f"n{number}.m4s", 0, None))
        end = start + size if size else None
    text = HEAD + "\n".join([*lines, *draw(st.sampled_from([[], ["#EXT-X-ENDLIST"]]))])
    return text.replace("\n", draw(st.sampled_from(["\n", "\r\n"]))), expected


@st.composite
def dash_manifests(draw):
    """A manifest, and for each period its shift and the names of its segments."""
    periods, expected, start = [], [], 0
    for _ in range(draw(st.integers(1, 3))):
        count, step, first, offset = (draw(st.integers(*bounds)) for bounds in ((1, 6), (1, 4), (0, 9), (0, 3)))
        form, offset = draw(st.sampled_from(["number", "timeline", "endless", "time", "list"])), offset * step
        attributes = f'timescale="2" presentationTimeOffset="{offset}" startNumber="{first}"'
        run = f'<S t="{offset}" d="{step}"' if offset else f'<S d="{step}"'
        timeline = f'<SegmentTimeline>{run} r="{-1 if form == "endless" else count + 1}"/></SegmentTimeline>'
        initialisation = draw(
            st.sampled_from([(' initialization="i.mp4"', ""), ("", '<Initialization sourceURL="i.mp4"/>')])
        )
        files = [f"t{offset + k * step}.m4s" if form == "time" else f"n{first + k}.m4s" for k in range(count)]
        if form == "list":
            entries = "".join(f'<SegmentURL media="{file}"/>' for file in files)
            entries = f'<Initialization sourceURL="i.mp4"/>{entries}'
            body = f'<SegmentList {attributes} duration="{step}">{entries}</SegmentList>'
        else:
            attributes += f' media="{"t$Time$" if form == "time" else "n$Number$"}.m4s"{initialisation[0]}'
            inside = initialisation[1] + ("" if form == "number" else timeline)
            body = f'<SegmentTemplate {attributes} duration="{step}">{inside}</SegmentTemplate>'
        times = draw(
            st.sampled_from(
                [f'duration="PT{count * step / 2}S"', f'start="PT{start}S" duration="PT{count * step / 2}S"']
            )
        )
        periods.append(f"<Period {times}>{VIDEO.format(*draw(st.permutations([body, ''])))}</Period>")
        expected.append((start - offset / 2, files))
        start += count * step / 2
    return mpd("".join(periods), draw(st.sampled_from([None, start]))), expected


@given(hls_playlists(), st.sampled_from(["utf-8", "utf-8-sig"]))
def test_a_playlist_gives_its_segments(folder, playlist, encoding):
    [variant] = read(folder, playlist[0], encoding=encoding).variants
    found = [
        (part.timeline, part.initialisation and part.initialisation.start, each.path.name, each.start, each.size)
        for part in variant.video.parts
        for each in part.segments
    ]
    assert found == playlist[1]
    assert all(each.path.parent == folder for part in variant.video.parts for each in part.segments)


@given(dash_manifests())
def test_a_dash_manifest_gives_its_segments(folder, manifest):
    [variant] = read(folder, manifest[0]).variants
    assert [(part.shift, names(part)) for part in variant.video.parts] == manifest[1]
    assert {part.initialisation.path for part in variant.video.parts} == {folder / "i.mp4"}


ODD_VALUES = ["", "-1", "0", "9" * 30, "1e999", "nan", "x", "\0", "$", "http://[", "//host/a", "../" * 99, "n" * 999]


@settings(max_examples=400)
@given(st.one_of(hls_playlists(), dash_manifests()), st.data())
def test_a_damaged_manifest_gives_segments_or_its_cause_in_bounded_memory(folder, manifest, data):
    text = manifest[0]
    for _ in range(data.draw(st.integers(1, 3))):
        word = data.draw(st.sampled_from(list(re.finditer(r"[\w.$-]+", text))))
        text = text[: word.start()] + data.draw(st.sampled_from(ODD_VALUES)) + text[word.end() :]
    text = text[: data.draw(st.sampled_from([None, None, None, len(text) * 3 // 4]))]
    tracemalloc.start()
    try:
        package = read(folder, text, "m.m3u8" if manifest[0].startswith("#") else "m.mpd")
        assert len(files_of(package)) <= 2 * FILES + 20
        assert Playback(package.files.name, package.variants[0].video).parts
    except InputError as error:
        assert re.search("not a valid|missing|network|no video|no segments|lists over", str(error)), error
    finally:
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert peak < 20 << 20


def timeline(run, media="n$Number$.m4s", more=""):
    template = f'<SegmentTemplate media="{media}" {more}><SegmentTimeline>{run}</SegmentTimeline></SegmentTemplate>'
    return mpd(f"<Period>{VIDEO.format('', template)}</Period>")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (timeline('<S d="1" r="999999999999"/>', "n1.m4s?n=$Number$"), "n1.m4s for several segments"),
        (timeline('<S d="1" r="999999999999"/>'), f"n{FILES}.m4s is missing"),
        (timeline('<S d="1" r="999999999999"/>', more='presentationTimeOffset="99999999999"'), "lists over 1000"),
        (timeline('<S d="0" r="-1"/>'), "segment duration is not positive"),
        (mpd('<Period xmlns:x="http://www.w3.org/1999/xlink" x:href="other.xml"/>'), "kept elsewhere"),
        (mpd("<Period/>"), "has no video stream"),
        (HEAD + "#EXTINF:1,\nall.ts\n" * 1001, "lists over 1000"),
        (HEAD + "#EXTINF:1,\n#EXT-X-BYTERANGE:5\nall.ts", "byte range 5 has no place"),
        (HEAD + "#EXTINF:1,\n//127.0.0.1/all.ts", "never network addresses"),
        (HEAD + '#EXT-X-KEY:METHOD=AES-128,URI="https://127.0.0.1:9/k"\n#EXTINF:1,\nall.ts', "never network addresses"),
        (HEAD + '#EXT-X-KEY:METHOD=AES-128,URI="k",KEYFORMAT="com.example"\n#EXTINF:1,\nall.ts', "with com.example"),
        (HEAD + "#EXTINF:1,\nm.txt", "m.txt cannot be read"),
        (HEAD, "lists no segments"),
        ("#EXTM3U\n#EXTINF:9,A song\nall.ts", "no EXT-X-TARGETDURATION"),
        ("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nm.txt", "no EXT-X-TARGETDURATION"),
        ("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\ngone.m3u8", "gone.m3u8 is missing"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_manifest_that_cannot_be_played_gives_status_2_and_its_cause(folder, reference, monkeypatch, text, words):
    monkeypatch.setattr(model, "MOST_SEGMENTS", 1000)
    (folder / "m.txt").write_text(text)
    assert words in refusal("compare", reference, folder / "m.txt")


def test_each_variant_has_the_tracks_of_its_own_groups(folder):
    media = [
        'TYPE=AUDIO,GROUP-ID="a",NAME="1",LANGUAGE="de",URI="de.m3u8"',
        'TYPE=AUDIO,GROUP-ID="b",NAME="2",LANGUAGE="ja"',
        'TYPE=AUDIO,GROUP-ID="b",NAME="3",LANGUAGE="fr",URI="fr.m3u8"',
        'TYPE=SUBTITLES,GROUP-ID="a",NAME="4",LANGUAGE="en",FORCED=YES,URI="en.m3u8"',
    ]
    streams = [
        'CODECS="avc1,mp4a",AUDIO="a"',
        'CODECS="mp4a.40.2"',
        'RESOLUTION=8x8,AUDIO="b",SUBTITLES="a"',
        'CODECS="hvc1"',
    ]
    lines = [
        *(f"#EXT-X-MEDIA:{each}" for each in media),
        *(f"#EXT-X-STREAM-INF:BANDWIDTH=1,{s}\nv.m3u8" for s in streams),
    ]
    found = [
        ([t.language for t in v.sound], v.muxed_languages, [(t.language, t.is_forced) for t in v.subtitles])
        for v in read(folder, "\n".join(["#EXTM3U", *lines])).variants
    ]
    assert found == [(["de"], None, []), (["fr"], ("ja",), [("en", True)]), ([], (), [])]


def test_a_track_goes_on_in_its_own_language_and_size_in_the_next_period(folder):
    def period(*sets):
        entries = (
            f"<AdaptationSet {a}><Representation><BaseURL>{f}</BaseURL></Representation></AdaptationSet>"
            for a, f in sets
        )
        return f'<Period duration="PT1S">{"".join(entries)}</Period>'

    kinds = [f'mimeType="video/mp4" height="{h}"' for h in (360, 720)]
    kinds += [f'mimeType="audio/mp4" lang="{language}"' for language in ("de", "ja")]
    periods = period(*zip(kinds, "abcd", strict=True)) + period(*list(zip(kinds, "ABCD", strict=True))[::-1])
    variants = read(folder, mpd(periods)).variants
    tracks = [*(each.video for each in variants), *variants[0].sound]
    assert ["".join(name for part in each.parts for name in names(part)) for each in tracks] == ["aA", "bB", "cC", "dD"]
    assert Path(folder, "D") in files_of(read(folder, mpd(periods)))
