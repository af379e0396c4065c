"""The commands. Each is a function in a module of its own, which imports heavy libraries only when it runs."""

import typer

from bench_core.cli.check import check
from bench_core.cli.discover import discover
from bench_core.cli.listing import list_command
from bench_core.cli.new_plugin import new_plugin
from bench_core.cli.report import report
from bench_core.cli.run import run
from bench_core.cli.sample import sample
from bench_core.cli.simulate import simulate
from bench_core.cli.study import study
from bench_core.cli.verify import verify

app = typer.Typer(
    help="Discover partial differential equations from scarce, noisy measurements, and compare methods that do.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

for _command in (run, list_command, report, check, study, sample, discover, simulate, new_plugin, verify):
    _name = _command.__name__.removesuffix("_command").replace("_", "-")
    app.command(_name, short_help=(_command.__doc__ or "").partition("\n")[0])(_command)
