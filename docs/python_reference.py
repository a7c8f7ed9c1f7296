"""Writes reference/python.md from the public docstrings."""

import inspect
from pathlib import Path

import heatplan

PAGE = Path(__file__).parent / "reference/python.md"


def text() -> str:
    parts = ["# The Python reference", "These names of `heatplan` are public. The page is made from their docstrings."]
    for name in sorted(heatplan.__all__, key=lambda name: name[0].isupper()):
        found = getattr(heatplan, name)
        parts.append(f"## {name}")
        if inspect.isfunction(found):
            plain = [each.replace(annotation=each.empty) for each in inspect.signature(found).parameters.values()]
            parts.append(f"`{name}{inspect.Signature(plain)}`")
        parts.append(inspect.getdoc(found) or "")
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), "utf-8")
