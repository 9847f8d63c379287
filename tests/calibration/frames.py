"""Reading, filtering and writing the frames of the corpus."""

from fractions import Fraction

import av
import numpy as np

from yfq_av.media.pixels import colour_of

FORMATS = {8: "yuv420p", 10: "yuv420p10le", 16: "yuv420p16le"}
COLOUR_TAGS = ("color_range", "colorspace", "color_primaries", "color_trc")
LOSSLESS = {"qp": "0", "preset": "ultrafast"}


def even(size, factor):
    return tuple(max(2 * round(extent * factor / 2), 64) for extent in size)


def read(path):
    with av.open(str(path)) as container:
        yield from container.decode(video=0)


def write(path, frames, encoder, options):
    scratch = path.with_suffix(".part")
    with av.open(str(scratch), "w", format="matroska") as container:
        stream = container.add_stream(encoder, rate=30, options=options)
        stream.codec_context.thread_count = 1
        for number, frame in enumerate(frames):
            if number == 0:
                stream.width, stream.height, stream.pix_fmt = frame.width, frame.height, frame.format.name
                for tag in COLOUR_TAGS if colour_of(frame).is_hdr else ():
                    setattr(stream.codec_context, tag, getattr(frame, tag))
            frame.pts, frame.time_base, frame.pict_type = number, Fraction(1, 30), 0
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    scratch.replace(path)


def filtered(frames, *filters):
    """Each filter is its name and its arguments, and gives one frame for one."""
    graph = None
    for frame in frames:
        if graph is None:
            graph = av.filter.Graph()
            graph.threads = 1
            source = graph.add_buffer(frame, time_base=Fraction(1, 1000))
            graph.link_nodes(source, *(graph.add(*each) for each in filters), graph.add("buffersink"))
        graph.push(frame)
        yield graph.pull()


def resized(frames, size, flags, depth=8, crop=("iw", "ih")):
    scale = "{}:{}:flags={}:out_range=limited".format(*size, flags)
    return filtered(frames, ("crop", "{}:{}".format(*crop)), ("scale", scale), ("format", FORMATS[depth]))


def to_levels(frame):
    """The planes of a 16-bit frame, in 8-bit levels with their fractions."""
    rows = (np.frombuffer(plane, np.uint16).reshape(plane.height, -1)[:, : plane.width] for plane in frame.planes)
    return [plane.astype(np.float32) / 256 for plane in rows]


def from_levels(planes, depth):
    height, width = planes[0].shape
    frame = av.VideoFrame(width, height, FORMATS[depth])
    for levels, plane in zip(planes, frame.planes, strict=True):
        codes = np.frombuffer(plane, np.uint8 if depth == 8 else np.uint16).reshape(plane.height, -1)
        codes[:, : plane.width] = np.clip(np.rint(levels * 2 ** (depth - 8)), 0, 2**depth - 1)
    return frame
