"""JUnit XML, which CI systems show as test results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TextIO
from xml.etree import ElementTree

from ..notices import printable
from ..pipeline.result import SCHEMA

if TYPE_CHECKING:
    from ..workflows.batch.run import BatchResult
    from ..workflows.gate.verdict import Verdict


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


def write_verdict(verdict: "Verdict", file: TextIO) -> None:
    cases = [(outcome.rule, None if outcome.passed else "failure", outcome.message) for outcome in verdict.outcomes]
    cases += [(rule, "skipped", f"not checked: {reason}") for rule, reason in verdict.not_checked.items()]
    warnings = [f"{notice.message} [{notice.code}]" for notice in verdict.result.warnings]
    _write(verdict.result.distorted.path, cases, warnings, file)


def write_batch(batch: "BatchResult", file: TextIO) -> None:
    kinds = {"failed": "failure", "error": "error"}
    cases = [(row.name, kinds.get(row.status), "; ".join(row.problems)) for row in batch.rows]
    warnings = [f"{row.name}: {each['message']} [{each['code']}]" for row in batch.rows for each in row.warnings]
    _write("yfq batch", cases, warnings, file)
