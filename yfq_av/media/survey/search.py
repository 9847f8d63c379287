"""One picture against many frames, under any warp."""

from collections.abc import Sequence

import numpy as np

from .choice import plainest
from .fit import Fit, Patches, Warp, refine
from .luma import Luma
from .proposals import proposed_warps, searched_warp

MEDIUM = 1 / 160
"""The Gaussian at which compression hardly shows and motion does, as a share of the picture's longer side."""
_ROUGH = 1 / 48
"""That at which a proposal need not be exact."""
CONVINCING, RELATED = 0.15, 0.5
"""Misfits at `MEDIUM`: that of the right frame of all but starved encodes, and the most for any match."""
SAME_TIME = 1.03
"""Frames whose misfits are within this ratio tie, and the one nearest to the expected time wins."""
_SEARCHED_FRAMES = 5
"""Of the references, spread over them, in which a large crop is searched for."""


class Search:
    """One reduced picture against many. ``order`` lists their positions, nearest to the expected time first."""

    def __init__(self, distorted: Luma, references: list[Luma], order: list[int]) -> None:
        self._own, self._references, self._order = distorted, references, order
        # A frame that is lit shows where the bars are.
        self._like = max(references[:: max(len(references) // 12, 1)], key=lambda luma: float(luma.plane.std()))

    def under(self, warp: Warp, share: float = MEDIUM) -> tuple[int, float]:
        """The position that fits best under a warp, and its misfit."""
        patches = Patches.at_share(self._own, self._like, warp, share)
        misfits = {k: patches.misfit(self._references[k], warp) for k in self._order}
        best = plainest(misfits, SAME_TIME)
        return best, misfits[best]

    def _from(self, warp: Warp) -> tuple[int, Fit]:
        position, _ = self.under(warp, _ROUGH)
        return position, refine(self._own, self._references[position], warp, finest=MEDIUM)

    def freely(self, known: list[Warp], squeeze: float) -> tuple[int, Fit]:
        """The position that fits best under any warp."""
        seeds = [self._from(warp) for warp in dict.fromkeys([*known, *proposed_warps(self._like, self._own, squeeze)])]
        position, fit = min(seeds, key=lambda seed: seed[1].misfit)
        if fit.misfit > CONVINCING:
            spread = np.linspace(0, len(self._references) - 1, _SEARCHED_FRAMES).astype(int).tolist()
            for k in dict.fromkeys([self._order[0], position, *spread]):
                seeds.append(self._from(searched_warp(self._references[k], self._own, squeeze)))
                if seeds[-1][1].misfit <= CONVINCING:
                    break
            position, fit = min(seeds, key=lambda seed: seed[1].misfit)
        fits = self._followed_through_time(position, fit)
        best = plainest({k: fits[k].misfit for k in self._order if k in fits}, SAME_TIME)
        return best, fits[best]

    def _followed_through_time(self, seed: int, fit: Fit) -> dict[int, Fit]:
        """Each frame starts from the warp of its neighbour, so a pan is followed to where nothing else moves."""
        fits, patches = {seed: fit}, Patches.at_share(self._own, self._like, fit.warp, MEDIUM)
        for positions in (range(seed + 1, len(self._references)), range(seed - 1, -1, -1)):
            warp = fit.warp
            for k in positions:
                fits[k] = followed([patches], self._references[k], warp, steps=2)
                warp = fits[k].warp if fits[k].misfit < max(RELATED, 1.2 * fit.misfit) else fit.warp
        return fits


def followed(levels: Sequence[Patches], reference: Luma, warp: Warp, steps: int = 4) -> Fit:
    """A warp that suited a neighbouring frame, improved on each level in turn."""
    for patches in levels:
        warp = patches.improve(reference, warp, steps)
    return Fit(warp, levels[-1].misfit(reference, warp))
