"""Writes reference/python.md from the public docstrings."""

import inspect
from pathlib import Path

import heatplan
from heatplan.scheduler.explain.explanation import Explanation
from heatplan.validation.rules.findings import Violation
from heatplan.validation.verdict import Verdict

PAGE = Path(__file__).parent / "reference/python.md"
RETURNED = (Explanation, Verdict, Violation)  # public, though not exported


def text() -> str:
    parts = [
        "# The Python reference",
        "These names of `heatplan` are public. The last three are only returned, and are not exported.\n"
        "The page is made from their docstrings. [Files](files.md) describes the files that it names.",
    ]
    for name in sorted(heatplan.__all__, key=lambda name: name[0].isupper()):
        found = getattr(heatplan, name)
        parts.append(f"## {name}")
        if inspect.isfunction(found):
            plain = [each.replace(annotation=each.empty) for each in inspect.signature(found).parameters.values()]
            parts.append(f"`{name}{inspect.Signature(plain)}`")
        parts.append(inspect.getdoc(found) or "")
    for kind in RETURNED:
        parts += [f"## {kind.__name__}", inspect.getdoc(kind) or ""]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), "utf-8")
