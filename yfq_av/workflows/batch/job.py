"""One pair's work. A job and its outcome are plain JSON, so that they can go to any worker and into the state file."""

import gc
import hashlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from ...errors import YfqError
from ...files import writing
from ...fusion.model import Model
from ...media.reading.location import input_stamps
from ...options import Options
from ...pipeline.metric_set import MetricSet
from ...pipeline.pooling import statistic
from ...pipeline.pools.release import release
from ...pipeline.result import jsonable
from ..gate.policy import Policy
from ..gate.rules import Rule, parse_rule
from ..gate.verdict import Verdict, judge, start_comparison

BatchJob: TypeAlias = dict[str, Any]
JobOutcome: TypeAlias = dict[str, Any]
"""Either ``{"error": message}``, or the JSON log of `check` without its frames."""


def make_job(
    reference: Path, distorted: Path, options: Options, metric_set: MetricSet, rules: Sequence[Rule] = ()
) -> BatchJob:
    model = metric_set.model and metric_set.model.to_dict()
    return {
        "reference": str(reference),
        "distorted": str(distorted),
        "options": options.stated_settings() | {"metrics": metric_set.specs},
        "model": "default" if metric_set.has_default_model else model,
        "rules": [rule.text for rule in rules],
    }


def fingerprint(job: BatchJob) -> str:
    """Return a job's key in the state file. It covers the release, the options, and both files' sizes and dates."""
    files = [input_stamps(Path(job[side])) for side in ("reference", "distorted")]
    return hashlib.sha256(json.dumps([release(), job, files], sort_keys=True).encode()).hexdigest()


def options_of(job: Mapping[str, Any], threads: int) -> Options:
    model = Model(job["model"]) if isinstance(job["model"], dict) else job["model"]
    return Options.from_keywords(**job["options"], model=model, threads=threads)


def outcome_of(job: Mapping[str, Any], verdict: Verdict) -> JobOutcome:
    """A job's ``percentiles`` are keys, each with a percentile that the log would not have."""
    outcome = verdict.to_dict(frames=False)
    for key, name in job.get("percentiles", ()):
        outcome["pooled_metrics"][key][name] = jsonable(statistic(verdict.result[key], name))
    return outcome


def run_job(job: Mapping[str, Any], threads: int) -> JobOutcome:
    """Score and judge one pair. It never raises: whatever goes wrong costs only this job."""
    try:
        policy = Policy(tuple(map(parse_rule, job["rules"])), options_of(job, threads))
        with start_comparison(job["reference"], job["distorted"], policy) as comparison:
            verdict = judge(comparison.result(), policy.rules)
        if job.get("log"):
            with writing(job["log"]) as file:
                json.dump((verdict if policy.rules else verdict.result).to_dict(), file)
        return outcome_of(job, verdict)
    except YfqError as error:
        return {"error": str(error)}
    except Exception as error:
        return {"error": f"{job['distorted']}: {type(error).__name__}: {error}"}
    finally:
        gc.collect()  # PyAV's containers and graphs are cycles that hold frames, and a worker lives long.
