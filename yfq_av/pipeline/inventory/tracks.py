"""The inventory of sound, subtitles and closed captions, with their languages and forced flags."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from ...media.reading.contents import Contents, Cues, TrackFacts
from ...notices import count, timecode
from ..checks.sound_content import TrackFate
from ..result import InventoryItem
from .items import carried

_ENDS_EARLY = 1.0
"""Seconds by which the last cue may come earlier."""
_CONVERTED_CUES = 0.8
"""Another format may have only this share of the cues: those that overlap are joined, and drawings are left out."""
_CAPTIONS_END_EARLY, _CAPTION_PACKETS = 3.0, 0.2
"""Captions are sent a few letters at a time, and a lower frame rate packs them into fewer packets."""


def _is_same_language(first: str | None, second: str | None) -> bool:
    """Containers spell one language in several ways, such as "ger", "deu" and "de-DE"."""
    if first == second or not (first and second):
        return first == second
    import langcodes

    try:
        return langcodes.get(first).language == langcodes.get(second).language
    except ValueError:
        return first.lower() == second.lower()


def _labels(name: str, track: TrackFacts, carriers: Sequence[TrackFacts]) -> Iterator[InventoryItem]:
    """The language and the forced flag of a track that is carried."""
    if track.language:
        same = [each.language for each in carriers if _is_same_language(track.language, each.language)]
        language = same[0] if same else carriers[0].language
        yield carried("languages", f"the language of {name}", track.language, language, is_lost=not same)
    if track.is_forced:
        flag = "forced" if any(each.is_forced for each in carriers) else None
        yield carried("forced_flags", f"the forced flag of {name}", "forced", flag)


def _with_language(track: TrackFacts, words: str) -> str:
    return f"{track.language}, {words}" if track.language else words


def sound_items(
    reference: Sequence[TrackFacts], distorted: Sequence[TrackFacts], fates: Sequence[TrackFate]
) -> Iterator[InventoryItem]:
    for number, (track, fate) in enumerate(zip(reference, fates, strict=True)):
        name, words = f"sound track {number}", _with_language(track, track.codec)
        if fate.is_silent:
            yield InventoryItem("audio_tracks", name, "converted", words, "nothing to carry, since it is silent")
        elif fate.carriers is None:
            yield InventoryItem("audio_tracks", name, "unknown", words)
        elif not fate.carriers:
            yield carried("audio_tracks", name, words, None)
        else:
            carriers = [distorted[k] for k in fate.carriers]
            place = "" if fate.carriers[0] == number else f" in track {fate.carriers[0]}"
            yield carried("audio_tracks", name, words, _with_language(carriers[0], carriers[0].codec + place))
            layouts = track.layout, carriers[0].layout
            yield carried("audio_channels", f"the channels of {name}", *layouts, is_lost=not fate.keeps_channels)
            yield from _labels(name, track, carriers)


def _worded_subtitles(track: TrackFacts) -> str:
    words = _with_language(track, track.codec)
    if track.cues is None:
        return words
    return f"{words}, {count(track.cues.number, 'cue')}" + f" to {timecode(track.cues.last)}" * bool(track.cues.number)


def _is_whole(track: TrackFacts, copy: TrackFacts, time_of: Callable[[float], float]) -> bool:
    if track.cues is None or copy.cues is None:
        return True
    least = track.cues.number * (1 if track.codec == copy.codec else _CONVERTED_CUES)
    return copy.cues.number >= least and copy.cues.last >= time_of(track.cues.last) - _ENDS_EARLY


def _counterparts(
    reference: Sequence[TrackFacts], distorted: Sequence[TrackFacts], time_of: Callable[[float], float]
) -> dict[int, int]:
    """The number of the encode's subtitle track for each of the reference's that has one. The likest go first."""

    def unlikeness(numbers: tuple[int, int]) -> tuple[object, ...]:
        track, copy = reference[numbers[0]], distorted[numbers[1]]
        cues = abs((track.cues or Cues()).number - (copy.cues or Cues()).number)
        is_other_language = not _is_same_language(track.language, copy.language)
        is_short = not _is_whole(track, copy, time_of)
        return is_other_language, is_short, cues, track.is_forced != copy.is_forced, abs(numbers[0] - numbers[1])

    found: dict[int, int] = {}
    for number, other in sorted(itertools.product(range(len(reference)), range(len(distorted))), key=unlikeness):
        languages = reference[number].language, distorted[other].language
        contradict = all(languages) and not _is_same_language(*languages)
        if number not in found and other not in found.values() and not contradict:
            found[number] = other
    return found


def text_items(reference: Contents, distorted: Contents, time_of: Callable[[float], float]) -> Iterator[InventoryItem]:
    """Subtitles and closed captions. ``time_of`` takes a time of the reference to the encode's."""
    counterparts = _counterparts(reference.subtitles, distorted.subtitles, time_of)
    for number, track in enumerate(reference.subtitles):
        name, words = f"subtitle track {number}", _worded_subtitles(track)
        if track.cues and not track.cues.number:
            yield InventoryItem("subtitles", name, "converted", words, "nothing to carry, since it is empty")
        elif number in counterparts:
            copy = distorted.subtitles[counterparts[number]]
            item = carried("subtitles", name, words, _worded_subtitles(copy), not _is_whole(track, copy, time_of))
            yield item if track.cues and copy.cues else replace(item, status="unknown")
            yield from _labels(name, track, [copy])
        elif track.codec == "eia_608" and distorted.captions and distorted.captions.number:
            yield carried("subtitles", name, words, "closed captions in the video")
        else:
            yield carried("subtitles", name, words, None)
    if reference.captions and reference.captions.number:
        spare = [track for k, track in enumerate(distorted.subtitles) if k not in counterparts.values()]
        yield _captions(reference.captions, distorted.captions, spare, time_of)


def _captions(
    captions: Cues, copy: Cues | None, spare: Sequence[TrackFacts], time_of: Callable[[float], float]
) -> InventoryItem:
    """Closed captions may stay in the video, or become one of the ``spare`` subtitle tracks."""
    kind, name, words = "closed_captions", "closed captions", f"in the video, to {timecode(captions.last)}"
    earliest = time_of(captions.last) - _CAPTIONS_END_EARLY
    if copy is None:
        return InventoryItem(kind, name, "unknown", words)
    in_the_video = f"in the video, to {timecode(copy.last)}" if copy.number else None
    if copy.number >= _CAPTION_PACKETS * captions.number and copy.last >= earliest:
        return InventoryItem(kind, name, "kept", words, in_the_video)
    for track in spare:
        if track.cues and track.cues.number and track.cues.last >= earliest:
            return carried(kind, name, words, _worded_subtitles(track))
    return carried(kind, name, words, in_the_video, is_lost=True)
