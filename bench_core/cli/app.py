"""The commands. Each is a function in a module of its own, which imports heavy libraries only when it runs."""

import typer

from bench_core.cli.listing import list_command
from bench_core.cli.new_plugin import new_plugin
from bench_core.cli.report import report
from bench_core.cli.run import run

app = typer.Typer(
    help="Discover partial differential equations from scarce, noisy measurements, and compare methods that do.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

app.command()(run)
app.command("list")(list_command)
app.command()(report)
app.command()(new_plugin)
