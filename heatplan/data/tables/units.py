"""Column names: comparing them as people would, and the units that they state."""

import re
import unicodedata
from collections.abc import Iterable

# MW for one of each, and whether it is an amount of energy in each row's interval.
POWER_UNITS = {
    "kw": (1e-3, False),
    "mw": (1.0, False),
    "gw": (1e3, False),
    "mj/s": (1.0, False),
    "kwh/h": (1e-3, False),
    "mwh/h": (1.0, False),
    "gj/h": (1 / 3.6, False),
    "kwh": (1e-3, True),
    "mwh": (1.0, True),
    "gwh": (1e3, True),
    "gj": (1 / 3.6, True),
}
# A slash before the unit makes it part of a price, as in EUR/MWh.
_POWER = re.compile(r"(?<![^\W_])(?<!/)(?<!/ )(?<!per[ _])([kmg]wh(?:/h)?|[kmg]w|gj(?:/h)?|mj/s)(?:_?th)?(?![^\W_]|/)")
_BRACKETS = re.compile(r"\s*[\[(][^\])]*[\])]")
_LOAD = re.compile(r"(heat|heat[ _]?load|heat[ _]?demand|load|demand)([ _,]+(in[ _])?(mw|kw|gw|[kmg]wh|gj))?")
_OUTDOORS = re.compile(r"(outdoor[ _]|air[ _])?temp(erature)?([ _]°?c)?")
_UNIT_CELL = re.compile(r"[\[(]?([kmg]wh?(/h)?|gj(/h)?|°? ?[cf]|deg ?c|%|m/s|w/m[2²]|\S{1,4}/[km]wh|-)[\])]?")


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def bare(name: str) -> str:
    """Without case, stray spaces or anything in brackets."""
    return _BRACKETS.sub("", folded(name)).strip()


def named(wanted: str, names: Iterable[str]) -> str | None:
    """The one name that means `wanted`, if there is just one."""
    names = list(names)
    if wanted in names:
        return wanted
    for form in (folded, bare):
        found = [name for name in names if form(name) == folded(wanted)]
        if len(found) == 1:
            return found[0]
    return None


def power_unit(text: str) -> str | None:
    """The last unit of power or energy that a header or title states, so brackets win over a suffix."""
    found = _POWER.findall(folded(text))
    return found[-1] if found else None


def title_unit(title: str, name: str) -> str | None:
    """A title's unit holds for a column that states none. "Boiler 20 MW" is a name, and states no unit."""
    if re.search(r"[\[(_ ]([kmgt]?(wh?|j|cal|btu)|mmbtu)(/h)?[\])]?$", folded(name)):
        return None
    return power_unit(re.sub(r"(?<![\d.-])\d{1,3}([.,]\d+)? ?[kmg]wh?", "", folded(title)))


def is_unit(cell: str) -> bool:
    return bool(_UNIT_CELL.fullmatch(folded(cell)))


def means_load(name: str) -> bool:
    return bool(_LOAD.fullmatch(bare(name)))


def means_temperature(name: str) -> bool:
    return bool(_OUTDOORS.fullmatch(bare(name)))


def is_fahrenheit(name: str) -> bool:
    return bool(re.search(r"°f\b|[\[(](deg ?)?f[\])]|fahrenheit|_(deg_?)?f$", folded(name)))


def is_kelvin(name: str) -> bool:
    return bool(re.search(r"[\[(]°?k[\])]|kelvin|_k$", folded(name)))
