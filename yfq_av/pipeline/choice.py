"""Which kind of run the options ask for."""

from ..options import Options
from .run import Run


def run_for(options: Options) -> type[Run]:
    if options.estimate:
        from .estimate.run import EstimateRun

        return EstimateRun
    if options.scheduler or options.split not in (None, 1):
        from .split.run import SplitRun

        return SplitRun
    return Run
