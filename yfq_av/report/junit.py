"""JUnit XML, which CI systems show as test results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TextIO
from xml.etree import ElementTree

from ..notices import Notice, printable
from ..pipeline.result import SCHEMA

if TYPE_CHECKING:
    from ..workflows.batch.result import BatchResult
    from ..workflows.gate.verdict import RuleOutcome, Verdict
    from ..workflows.ladder.analysis import Ladder
    from ..workflows.ladder.titles import Ladders


def _write(name: str, cases: Sequence[tuple[str, str | None, str]], warnings: Sequence[str], file: TextIO) -> None:
    """Write one test suite. Each case is its name; "failure", "error", "skipped" or None; and its message."""
    kinds = [kind for _, kind, _ in cases]
    totals = {"tests": str(len(cases)), "failures": str(kinds.count("failure")), "errors": str(kinds.count("error"))}
    totals["skipped"] = str(kinds.count("skipped"))
    root = ElementTree.Element("testsuites", totals, name="yfq")
    suite = ElementTree.SubElement(root, "testsuite", totals, name=printable(name))
    ElementTree.SubElement(ElementTree.SubElement(suite, "properties"), "property", name="schema", value=str(SCHEMA))
    for title, kind, message in cases:
        case = ElementTree.SubElement(suite, "testcase", classname=printable(name), name=printable(title))
        attributes = {"message": printable(message)} if kind else {}
        ElementTree.SubElement(case, kind or "system-out", attributes).text = printable(message)
    if warnings:
        ElementTree.SubElement(suite, "system-err").text = "\n".join(map(printable, warnings))
    ElementTree.indent(root)
    file.write(f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n')


def _kind(outcome: "RuleOutcome") -> str | None:
    return None if outcome.passed else "failure"


def _worded(notices: Sequence[Notice]) -> list[str]:
    return [f"{notice.message} [{notice.code}]" for notice in notices]


def write_verdict(verdict: "Verdict", file: TextIO) -> None:
    cases = [(outcome.rule, _kind(outcome), outcome.message) for outcome in verdict.outcomes]
    cases += [(rule, "skipped", f"not checked: {reason}") for rule, reason in verdict.not_checked.items()]
    _write(verdict.result.distorted.path, cases, _worded(verdict.result.warnings), file)


def _ladder_cases(outcomes: Sequence["RuleOutcome"]) -> list[tuple[str, str | None, str]]:
    """A rule is judged for each group and quality, which its message names first."""
    return [(f"{each.rule}: {each.message.partition(': ')[0]}", _kind(each), each.message) for each in outcomes]


def write_ladder(ladder: "Ladder", file: TextIO) -> None:
    _write("yfq ladder", _ladder_cases(ladder.outcomes), _worded(ladder.warnings), file)


def write_titles(found: "Ladders", file: TextIO) -> None:
    errors = [(title.name, "error", "; ".join(title.errors)) for title in found.titles if title.errors]
    _write("yfq ladder", [*_ladder_cases(found.outcomes), *errors], _worded(found.warnings), file)


def write_batch(batch: "BatchResult", file: TextIO) -> None:
    kinds = {"failed": "failure", "error": "error", "missing": "failure" if batch.is_gated else "skipped"}
    cases = [(row.name, kinds.get(row.status), "; ".join(row.problems)) for row in batch.rows]
    warnings = [f"{row.name}: {each['message']} [{each['code']}]" for row in batch.rows for each in row.warnings]
    _write("yfq batch", cases, warnings, file)
