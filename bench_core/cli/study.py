"""The `study` command."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from bench_core.cli import options
from bench_core.errors import InputError
from bench_core.registry.catalogue import Registry, find_name
from bench_core.store import Store
from bench_core.studies import STUDIES
from bench_core.studies.lab import CELLS, Lab, finished_stores


def study(
    name: Annotated[str, Argument(metavar="NAME", help=f"{', '.join(STUDIES)}, or all.")],
    budget: Annotated[str, Option(metavar="NAME", help="quick, standard or paper.")] = "standard",
    out: Annotated[Path, Option(metavar="DIR", help="Where the table, figure and cells go.")] = Path("reports/latest"),
    earlier: Annotated[Path | None, Option("--from", metavar="DIR", help="Reuse the cells of an earlier run.")] = None,
    jobs: Annotated[int | None, Option(min=1, metavar="N", help="Cells at once. One per core by default.")] = None,
    data: options.Data = None,
) -> None:
    """Run a further experiment, and write its table and figure.

    Only cells that are missing, stale or failed are computed.
    """
    if not (known := find_name(name, [*STUDIES, "all"])):
        raise InputError(f"unknown study {name!r}; the choices are {', '.join(STUDIES)}, or all")
    effort, out, data = options.parse_budget(budget), out.expanduser(), options.parse_data(data)
    store, sources = Store(out / CELLS), finished_stores(out, earlier.expanduser() if earlier else None)
    registry = Registry.load()
    for failure in registry.failures:
        print(f"warning: plugin {failure.plugin} did not load: {failure.cause}", file=sys.stderr)

    from bench_core.studies.output import publish

    failed = set()
    for chosen in STUDIES.values() if known == "all" else [STUDIES[known]]:
        if known == "all" and chosen.reads_public_files and not data:
            print(f"Study {chosen.name} would download, and is left out; name it, or give --data.", file=sys.stderr)
            continue
        command = f"python -m bench_core study {chosen.name} --budget {effort}"
        lab = Lab(registry, effort, store, command, sources, jobs, data=data)
        with redirect_stdout(sys.stderr):  # Checking its settings runs a plugin's code.
            print(f"Study {chosen.name}")
            try:
                result = chosen.run(lab)
            except KeyboardInterrupt:
                print(f"Interrupted. Finished cells are stored in {store.folder}; the same command computes the rest.")
                raise
        with Store(out).writing():
            table = publish(chosen, result, lab, out)
        print(table, end="\n\n", flush=True)
        print(f"{chosen.name}.md, .csv and .png are in {out}.", file=sys.stderr)
        failed |= {record.key for record in lab.records if record.failed}
    if failed:
        print(f"Failed cells: {len(failed)}. The same command tries them again.", file=sys.stderr)
        raise typer.Exit(1)
