"""Which checks look at the pictures of a comparison, and the warnings that their evidence adds up to."""

import math
from collections.abc import Mapping, Sequence

from ...media.align.timing import EXACTLY_SAME_RATE
from ...media.conform.plan import Plan
from ...notices import Notice
from ...options import Options
from .alpha import AlphaCheck
from .bars import BarsCheck
from .base import Check, LookRun
from .colour import ColourCheck
from .local import LEAST_SIZE, LocalDamageCheck
from .metadata import transfer_tags_differ
from .registration import RegistrationCheck
from .tone import ToneCheck

_CHECKS: tuple[type[Check], ...] = (RegistrationCheck, BarsCheck, ColourCheck, ToneCheck, LocalDamageCheck, AlphaCheck)


def checks_for(plan: Plan, options: Options) -> list[Check]:
    is_scaled = any(framing.size != plan.size for framing in plan.registration.framings)
    has_another_rate = not math.isclose(*(float(side.rate or 0) for side in plan.headers), rel_tol=EXACTLY_SAME_RATE)
    checks: list[Check] = [RegistrationCheck(is_scaled, has_another_rate)]
    if bars := plan.registration.cropped_bars:
        checks.append(BarsCheck(plan.headers[0], bars))
    left_out = checks_left_out(plan)
    if ColourCheck.code not in left_out:
        checks += [ColourCheck(plan), LocalDamageCheck(has_another_rate)]
    if ToneCheck.code not in left_out:
        checks.append(ToneCheck())
    if options.metadata and plan.headers[0].pixels.has_alpha and not plan.headers[1].has_alpha_apart:
        checks.append(AlphaCheck(plan))
    return checks


def checks_left_out(plan: Plan) -> dict[str, str]:
    """The codes of the checks that cannot judge these pictures, each with the reason."""
    if not plan.transfers_differ and min(plan.size) >= LEAST_SIZE:
        return {ToneCheck.code: "the transfer tags differ"} if transfer_tags_differ(plan) else {}
    reason = "the transfer functions differ" if plan.transfers_differ else "the picture is too small"
    return dict.fromkeys((ColourCheck.code, ToneCheck.code, LocalDamageCheck.code), reason)


def findings(evidence: Mapping[str, Sequence[LookRun]], names: tuple[str, str], known: set[str]) -> list[Notice]:
    """The checks' warnings, less those that a warning with one of the ``known`` codes already says or explains."""
    found = [notice for check in _CHECKS for notice in check.notices(evidence.get(check.code, ()), *names)]
    if known & {"misaligned", "unrelated"}:
        known = known | {"misregistered", "local_damage", "tone_mismatch"}
    if any(notice.code == "misregistered" for notice in found):
        known = known | {"local_damage", "tone_mismatch"}
    return [notice for notice in found if notice.code not in known]
