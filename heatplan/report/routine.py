"""The words of the daily routine, which the terminal and the reports share."""

from typing import Any

from heatplan.data.amounts import money, number

Summary = dict[str, Any]


def storage_lines(summary: Summary) -> list[tuple[str, str, str]]:
    """Each storage's name, its end level, and what a MWh of that is worth."""
    lines = []
    for name, stored in summary.get("storages", {}).items():
        value = stored["value_per_mwh"]
        worth = ""
        if value is not None:
            per_mwh = f"{money(value, summary['currency'])} per MWh"
            worth = f"worth {per_mwh} to the look-ahead" if "lookahead_h" in summary else f"the last made at {per_mwh}"
        lines.append((name, f"{number(stored['end_level_mwh'], 1)} MWh", worth))
    return lines


def outlook_line(summary: Summary) -> str:
    cost = money(summary["outlook_cost"], summary["currency"])
    return f"{summary['lookahead_h']:,g} more hours, expected to cost {cost}"


def knowledge_line(summary: Summary) -> str:
    """Of a simulation, or of a study of many."""
    seen = f"Each window looked {summary['lookahead_h']} hours ahead"
    if summary["price_knowledge"] == "day-ahead":
        return f"{seen}, on a price outlook: it knew only its own step's prices (day-ahead)."
    return f"{seen}, with prices known. Real plans know only a day's, so this flatters a storage."
