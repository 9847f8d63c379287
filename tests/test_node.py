import av
import numpy as np
import pytest

import yfq_av

from .support import decode, scene, tiered, to_frame, write


def through(node, distorted, reference):
    """Feed whichever input it wants, and collect what comes out."""
    streams, out = (iter(distorted), iter(reference)), []
    while node.wanted is not None:
        node.push(next(streams[node.wanted], None), at=node.wanted)
        out += node.frames()
    return out


def scores(frames, key="score"):
    return [float(frame.metadata[f"lavfi.yfq.{key}"]) for frame in frames if frame.metadata]


@tiered("threads", [3], slow=[1])
@tiered("options", [{}], slow=[{"subsample": 4}, {"metrics": ["y_funque_plus", "vmaf"]}])
def test_values_equal_compare_s(reference, tmp_path, threads, options):
    shown = [*range(5, 30), 29, *range(30, 40), *range(43, 58)]
    encode = write(tmp_path / "d.mkv", [scene(60)[k][::2, ::2].copy() for k in shown])
    expected = yfq_av.compare(reference, encode, **options)
    node = yfq_av.QualityFilter(threads=threads, **options)
    frames = through(node, decode(encode), decode(reference))
    assert len(frames) == len(shown)
    for key in expected.keys():  # noqa: SIM118
        assert scores(frames, key) == expected[key].tolist()
    assert list(node.result()) == list(expected)
    assert node.result().alignment == expected.alignment


def test_frames_pass_without_a_copy(reference, encode):
    originals = decode(encode)
    for before, after in zip(originals, through(yfq_av.QualityFilter(), originals, decode(reference)), strict=True):
        assert after.planes[0].buffer_ptr == before.planes[0].buffer_ptr
        assert (after.pts, after.time_base, after.duration) == (before.pts, before.time_base, before.duration)
        assert not before.metadata


def test_a_native_filter_selects_by_the_metadata(reference, encode):
    frames = through(yfq_av.QualityFilter(), decode(encode), decode(reference))
    threshold = round(float(np.median(scores(frames))), 1) + 0.05
    graph = av.filter.Graph()
    select = graph.add("metadata", f"mode=select:key=lavfi.yfq.score:value={threshold}:function=less")
    graph.link_nodes(graph.add_buffer(frames[0], time_base=frames[0].time_base), select, graph.add("buffersink"))
    for frame in [*frames, None]:
        graph.push(frame)
    wanted = [frame.pts for frame, score in zip(frames, scores(frames), strict=True) if score < threshold]
    assert 0 < len(wanted) < 60
    assert [graph.pull().pts for _ in wanted] == wanted
    with pytest.raises(EOFError):
        graph.pull()


def test_pyav_s_conventions():
    node = yfq_av.QualityFilter()
    with pytest.raises(av.error.BlockingIOError):
        node.pull()
    for picture in scene(3):  # With no timestamps at all.
        node.distorted.push(to_frame(picture))
        node.inputs[1].push(to_frame(picture))
    node.push(None)
    assert scores([node.pull() for _ in range(3)]) == [100] * 3
    with pytest.raises(av.error.EOFError):
        node.pull()
    with pytest.raises(EOFError):
        node.push(to_frame(scene(1)[0]), at=0)


def test_it_keeps_up_with_pairs_pushed_in_step():
    node, pulled = yfq_av.QualityFilter(max_buffer=20), 0
    for k, picture in enumerate(scene(120)):
        node.push(to_frame(picture, k), to_frame(picture, k))
        pulled += len(list(node.frames()))
        assert k - pulled < 20
    assert len(node.result()) == 120


@pytest.mark.parametrize(("fed", "starved"), [(0, "reference"), (1, "distorted")])
def test_a_starved_input_is_an_error(fed, starved):
    with yfq_av.QualityFilter() as node, pytest.raises(yfq_av.InputError, match=f"the {starved} input is starved"):
        for k in range(1000):
            node.push(to_frame(scene(1)[0], k), at=fed)


def test_without_output_nothing_is_kept(reference, encode):
    node = yfq_av.QualityFilter(output=False)
    assert through(node, decode(encode), decode(reference)) == []
    assert len(node.result()) == 60
