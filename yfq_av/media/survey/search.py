"""The search among many reference frames, under any warp, for the frame that one distorted picture shows."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..conform.geometry import Orientation
from .choice import plainest
from .fit import Patches, Warp, WarpFit, improve_warp, refine
from .luma import Luma
from .proposals import between_the_bars, proposed_warps, searched_warp

MEDIUM = 1 / 160
"""The Gaussian at which compression hardly shows and motion does, as a share of the picture's longer side."""
_ROUGH = 1 / 48
"""The Gaussian at which a proposed warp need not be exact."""
CONVINCING, RELATED = 0.15, 0.5
"""At `MEDIUM`, the right frame of all but the worst encodes is under the first misfit, and any match the second."""
SAME_TIME = 1.03
"""Frames whose misfits are within this ratio tie, and the one nearest to the expected time wins."""
_SEARCHED_FRAMES = 5
"""A large crop is searched for in this many reference frames, evenly spread."""


class WarpSearch:
    """A search for one distorted picture among many references. ``order`` lists their positions, likeliest first."""

    def __init__(self, distorted: Luma, references: list[Luma], order: list[int]) -> None:
        self._distorted, self._references, self._order = distorted, references, order
        # A frame that is lit shows where the bars are.
        some = references[:: max(len(references) // 12, 1)]
        self._lit_reference = max(some, key=lambda luma: float(luma.plane.std()))

    def best_under_warp(self, warp: Warp, share: float = MEDIUM) -> tuple[int, float]:
        """The position that fits best under a warp, and its misfit."""
        patches = Patches.at_share(self._distorted, self._lit_reference, warp, share)
        best, misfit = patches.best_of((self._references[k] for k in self._order), warp, SAME_TIME)
        return self._references.index(best), misfit

    def best_turn(self) -> tuple[Orientation, float]:
        """The way to turn or mirror the distorted picture that fits best, whole or between the bars, and its misfit."""
        misfits = {}
        for turn in filter(any, itertools.starmap(Orientation, itertools.product((False, True), repeat=3))):
            turned, reference = self._distorted.turned(turn), self._lit_reference
            search = WarpSearch(turned, self._references, self._order)
            warps = {Warp.whole(reference.size, turned.size), between_the_bars(reference, turned)}
            misfits[turn] = min(search.best_under_warp(warp)[1] for warp in warps)
        return min(misfits.items(), key=lambda entry: entry[1])

    def _refined_from(self, warp: Warp) -> tuple[int, WarpFit]:
        position, _ = self.best_under_warp(warp, _ROUGH)
        return position, refine(self._distorted, self._references[position], warp, finest=MEDIUM)

    def best_under_any_warp(self, known: list[Warp], squeeze: float) -> tuple[int, WarpFit]:
        """The position that fits best under any warp."""
        warps = dict.fromkeys([*known, *proposed_warps(self._lit_reference, self._distorted, squeeze)])
        seeds = [self._refined_from(warp) for warp in warps]
        position, fit = min(seeds, key=lambda seed: seed[1].misfit)
        if fit.misfit > CONVINCING:
            spread = np.linspace(0, len(self._references) - 1, _SEARCHED_FRAMES).astype(int).tolist()
            for k in dict.fromkeys([self._order[0], position, *spread]):
                seeds.append(self._refined_from(searched_warp(self._references[k], self._distorted, squeeze)))
                if seeds[-1][1].misfit <= CONVINCING:
                    break
            position, fit = min(seeds, key=lambda seed: seed[1].misfit)
        fits = self._followed_through_time(position, fit)
        best = plainest({k: fits[k].misfit for k in self._order if k in fits}, SAME_TIME)
        return best, fits[best]

    def _followed_through_time(self, seed: int, fit: WarpFit) -> dict[int, WarpFit]:
        """Fit every frame, each from its neighbour's warp, so that a pan is followed to where nothing else moves."""
        fits, patches = {seed: fit}, Patches.at_share(self._distorted, self._lit_reference, fit.warp, MEDIUM)
        for positions in (range(seed + 1, len(self._references)), range(seed - 1, -1, -1)):
            warp = fit.warp
            for k in positions:
                fits[k] = refit([patches], self._references[k], warp, steps=2)
                warp = fits[k].warp if fits[k].misfit < max(RELATED, 1.2 * fit.misfit) else fit.warp
        return fits


def refit(levels: Sequence[Patches], reference: Luma, warp: Warp, steps: int = 4) -> WarpFit:
    """Improve a warp that suited a neighbouring frame, on each level in turn."""
    for patches in levels:
        warp = improve_warp([(patches, reference)], warp, steps)
    return WarpFit(warp, levels[-1].misfit(reference, warp))
