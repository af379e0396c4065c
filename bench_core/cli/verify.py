"""The `verify` command."""

from typing import Annotated

import typer

from bench_core.errors import InputError
from bench_core.registry.catalogue import Registry


def verify(
    method: Annotated[str, typer.Argument(help="An installed method, or a pair `A+B`.")],
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="Time for the whole suite.")] = 600,
) -> None:
    """Run the conformance suite on one method."""
    from bench_core.testing.isolated import examine_isolated

    if not timeout > 0:
        raise InputError(f"--timeout: {timeout:g} is not valid; give a number above 0")
    findings = examine_isolated(Registry.load().method(method).name, timeout)
    print(*findings, sep="\n")
    if any(finding.status == "failed" for finding in findings):
        raise typer.Exit(1)
