"""The command line: its commands, and how errors become exit statuses."""

import io
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from heatplan.cli.demo import demo, init
from heatplan.cli.experiments import simulate, study
from heatplan.cli.files import import_, inspect
from heatplan.cli.forecast import backtest, forecast, train
from heatplan.cli.schedule import schedule
from heatplan.cli.terminal import BAD_INPUT, BROKEN, note, say
from heatplan.cli.validate import validate
from heatplan.errors import HeatplanError, InputError
from heatplan.version import __version__


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except HeatplanError as error:
            note(f"Error: {error}")
            raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else BROKEN) from None


app = typer.Typer(
    cls=_Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (demo, init, train, forecast, backtest, schedule, validate, simulate, study, inspect):
    app.command()(command)
app.command("import")(import_)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"heatplan {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Forecast the load, commit the boilers and prove the cost of a district heating plan."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A unit's name may hold letters that the terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="heatplan")
