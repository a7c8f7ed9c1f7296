"""One offline HTML page from a template and its figures. Every report goes through `render_page`."""

import json
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from heatplan import __version__
from heatplan.errors import HeatplanError
from heatplan.report.figures import Figure, TimeAxis

TEMPLATES = Path(__file__).parent / "templates"


def render_page(template: str, figures: dict[str, Figure], axis: TimeAxis | None, **values: Any) -> str:
    """`template` extends base.html, and has a `<div class="chart" id="NAME">` for each figure."""
    data = {"figures": figures, "axis": axis and axis.for_page()}
    # With "<" escaped, no name can close the script element.
    data_json = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    page = _environment().get_template(template)
    body = page.render(values, version=__version__, style=Markup(_text("page.css")), data=Markup(data_json))
    # Joined here and not in the template, which would copy plotly.js several times.
    head, tail = body.rsplit("</body>", 1)
    scripts = ("<script>", _plotly_js(), "</script>\n<script>", _text("page.js"), "</script>\n</body>")
    return "".join((head, *scripts, tail))


def number(value: float, decimals: int = 0) -> str:
    return f"{value:z,.{decimals}f}"


@cache
def _environment() -> Environment:
    return Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        optimized=False,
    )


def _text(name: str) -> str:
    return (TEMPLATES / name).read_text("utf-8")


def _plotly_js() -> str:
    """The bundle inside the plotly package, found without the slow import of the package itself."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise HeatplanError("the report needs plotly; run `pip install plotly`, or pass --no-report")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes().decode()
