import gc
import json
import re

import av
import pytest
from hypothesis import given, settings, strategies as st

import yfq_av

from .support import codes, collector_busy, decode, ffmpeg, luma_of, refusal, run_ffmpeg, scene, write, yfq

VALID = [
    "[0:v][1:v]yfq",
    "yfq",
    "[0][1]yfq@first",
    "[1:v:0][0:0]yfq;",
    "[0:v]hflip,hflip,yfq",
    " [0:v] hflip [a] ;\n[1:v]hflip[b] ; [a] [b] yfq , vflip ",
    "[a][b]yfq;[0:v]vflip[a];[1:v]vflip[b]",
    "[0:v]scale=w=96:h=54[a b];[1:v]scale=96:54[c];[a b][c]yfq",
    "[0:v]split[a][b];[a][1:v]yfq[c];[b][c]hstack",
    "[1:v]split=2[r][s];[0:v][r]yfq[d];[d][s]yfq",
    "[0:v]split[a],[a]yfq",
    "[0:v]split[a][b];[b]nullsink;[a][1:v]yfq",
    r"[0:v][1:v]yfq,select=lt(n\,3)",
    "[0:v][1:v]yfq,select='lt(n,2)+gt(n,5)'",
    "[0:v][1:v]yfq,'hflip',",
    "[0:v][1:v]yfq=n_subsample=2:n_threads=1:shortest=1,crop=64:32:x=2",
    "sws_flags=neighbor;[0:v][1:v]yfq,scale=96:54",
    "[0:v]setpts=PTS-STARTPTS,trim=end_frame=5[d];[1:v]trim=end_frame=5[r];[d][r]yfq",
    "color=red:s=32x32:d=0.2,format=yuv420p,split,yfq",
]
INVALID = [
    "",
    ";",
    "[0:v][1:v]yfq,,hflip",
    "[0:v][1:v]yfq;;hflip",
    "[0:v][1:v]yfq[out",
    "[][1:v]yfq",
    "[0:v][1:v]yfq[out]",
    "[0:v][1:v]yfq[a][b]",
    "[0:v][1:v][1:v]yfq",
    "[0:v][2:v]yfq",
    "[0:v][1:a]yfq",
    "[0:v]hflip[a];[a][a]yfq",
    "[0:v][1:v]yfq hflip",
    "[0:v][1:v]yfq[a]hflip",
    "[0:v][1:v]yfq,scael=2:2",
    "[0:v][1:v]yfq,scale=nonsense=1",
    "[0:v][1:v]yfq,select=lt(n,3)",
    "[0:v][1:v]yfq,crop=999:999",
    "[0:v][1:v]yfq=nonsense=1",
    "[0:v][1:v]yfq=log_fmt=json:x",
    "[0:v][1:v]yfq=n_threads=many",
    "[0:v][1:v]yfq,hstack",
    "sws_flags=neighbor",
]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("graphs")
    return [write(folder / f"{crf}.mp4", scene(8), crf=crf) for crf in (22, 10)]


def theirs(inputs, graph, *output):
    return run_ffmpeg("-i", inputs[0], "-i", inputs[1], "-lavfi", graph.replace("yfq", "libvmaf"), *output)


@pytest.mark.parametrize("graph", VALID)
def test_a_valid_graph_gives_the_ffmpeg_command_s_frames(inputs, tmp_path, graph):
    assert theirs(inputs, graph, "-fps_mode", "passthrough", "-c:v", "ffv1", tmp_path / "theirs.mkv").returncode == 0
    yfq_av.run_filter(inputs, graph, tmp_path / "ours.mkv", codec="ffv1")
    # Luma only: FFmpeg releases differ in where the scaler puts chroma samples.
    ours, expected = (
        [(f.pts, luma_of(f).tobytes()) for f in decode(tmp_path / f"{n}.mkv")] for n in ("ours", "theirs")
    )
    assert ours == expected


@pytest.mark.parametrize("graph", INVALID)
def test_an_invalid_graph_is_refused_by_both(inputs, graph):
    assert theirs(inputs, graph, "-f", "null", "-").returncode != 0
    with pytest.raises(yfq_av.OptionError, match=r"filter graph, character \d+"):
        yfq_av.run_filter(inputs, graph)


@pytest.mark.parametrize("graph", ["[0:v[1:v]yfq", "[0:v][nobody]yfq"])
def test_a_mistyped_label_is_refused_though_some_ffmpeg_releases_guess_an_input(inputs, graph):
    with pytest.raises(yfq_av.OptionError, match="neither a filter's unused output"):
        yfq_av.run_filter(inputs, graph)


def test_an_error_points_at_its_place(inputs):
    done = yfq("filter", "-i", inputs[0], "-i", inputs[1], "-lavfi", "[0:v][1:v]yfq,scael=2:2")
    message, graph, pointer = done.stderr.splitlines()
    assert (done.exit_code, graph[pointer.index("^") :]) == (2, "scael=2:2")
    assert "did you mean 'scale'" in message


def backslashed(text, special):
    return re.sub(f"([{re.escape(special)}\\s])", r"\\\1", text)


def quoted(text, _):
    return "'" + text.replace("'", r"'\''") + "'"


ESCAPES = st.sampled_from([backslashed, quoted])
AWKWARD = "ab \t:=,;[]'\\\"%@|é映"


@pytest.mark.slow
@settings(max_examples=30)
@given(name=st.text(AWKWARD, min_size=1, max_size=12), inner=ESCAPES, outer=ESCAPES)
def test_any_name_survives_both_levels_of_escaping(inputs, tmp_path_factory, name, inner, outer):
    folder = tmp_path_factory.mktemp("escaping")
    ours, native = (outer(inner(f"{folder}/{kind}{name}", ":='\\"), "[],;'\\") for kind in "12")
    yfq_av.run_filter(inputs, f"yfq=log_path={ours}:log_fmt=csv,metadata=print:file={native}")
    assert sorted(path.name for path in folder.iterdir()) == [f"1{name}", f"2{name}"]


@pytest.mark.slow
@settings(max_examples=60)
@given(text=st.text("ab :=,;[]'\\", max_size=8))
def test_raw_text_means_what_it_means_to_the_ffmpeg_command(inputs, tmp_path_factory, text):
    log = tmp_path_factory.mktemp("raw") / "meta.txt"
    graph = f"[0:v]trim=end_frame=1,metadata=add:k:v{text}v,metadata=print:file={log}"
    accepted = run_ffmpeg("-i", inputs[0], "-lavfi", graph, "-f", "null", "-").returncode == 0
    expected = log.read_text() if log.exists() else None
    log.unlink(missing_ok=True)
    if accepted:
        yfq_av.run_filter(inputs[:1], graph)
        assert (log.read_text() if log.exists() else None) == expected
    else:
        with pytest.raises(yfq_av.OptionError):
            yfq_av.run_filter(inputs[:1], graph)


def test_a_ported_libvmaf_command_equals_compare(reference, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small = ffmpeg(reference, "-vf scale=128:72", tmp_path / "small.mkv")
    graph = "[0:v]scale=192:108[d];[d][1:v]yfq=log_path=out.json:log_fmt=json:model=version=vmaf_v0.6.1"
    graph += ",metadata=mode=print:file=meta.txt"
    assert yfq("filter", "-i", small, "-i", reference, "-lavfi", graph, "-f", "null", "-").exit_code == 0
    assert (
        json.loads((tmp_path / "out.json").read_text())["frames"]
        == yfq_av.compare(reference, small).to_dict()["frames"]
    )
    assert (tmp_path / "meta.txt").read_text().count("lavfi.yfq.score=") == 60


def test_a_mapped_output_keeps_the_frames_under_a_threshold(reference, encode, tmp_path):
    values = yfq_av.compare(reference, encode)["score"]
    graph = f"yfq,metadata=select:key=lavfi.yfq.score:value={values.mean()}:function=less[bad]"
    assert (
        yfq("filter", "-i", encode, "-i", reference, "-lavfi", graph, "-map", "[bad]", tmp_path / "bad.mkv").exit_code
        == 0
    )
    assert [round(frame.time * 30) for frame in decode(tmp_path / "bad.mkv")] == (values < values.mean()).nonzero()[
        0
    ].tolist()


def test_rotation_and_damage_are_seen_as_compare_sees_them(reference, tmp_path):
    turned = ffmpeg(reference, "-c copy", tmp_path / "r.mp4", before="-display_rotation 90")
    data = ffmpeg(turned, "-bf 0", cut := tmp_path / "d.mkv").read_bytes()
    cut.write_bytes(data[: len(data) * 2 // 3])
    [result], expected = yfq_av.run_filter([cut, turned], "yfq"), yfq_av.compare(turned, cut)
    assert (list(result), result.alignment) == (list(expected), expected.alignment)
    assert codes(result) == ["truncated", "length_mismatch"]


@pytest.mark.parametrize("graph", ["yfq=log_path={}", "yfq,metadata=print:file={}"])
def test_a_log_never_replaces_an_input(inputs, graph):
    assert "also an input" in refusal("filter", "-i", inputs[0], "-i", inputs[1], "-lavfi", graph.format(inputs[0]))


def test_a_filter_s_file_is_whole_while_another_thread_collects_garbage(inputs, tmp_path):
    with collector_busy():
        yfq_av.run_filter(inputs, f"psnr=stats_file={tmp_path}/psnr.txt,metadata=print:file={tmp_path}/meta.txt")
        assert len((tmp_path / "psnr.txt").read_text().splitlines()) == 8
        assert (tmp_path / "meta.txt").read_text().count("psnr_avg") == 8


def test_no_filter_graph_outlives_its_run(inputs, tmp_path):
    """One that was only tried would keep its file open, and might write to it after the real one."""

    def graphs():
        return sum(type(each) is av.filter.Graph for each in gc.get_objects())

    with collector_busy():
        before = graphs()
        yfq_av.run_filter(inputs, f"psnr=stats_file={tmp_path}/psnr.txt")
        assert graphs() == before
