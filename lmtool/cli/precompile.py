"""`lmtool precompile`."""

import click

from lmtool.cli.options import Command, json_option, threads_option
from lmtool.cli.terminal import print_json


@click.command("precompile", cls=Command)
@threads_option
@json_option
def command(as_json: bool) -> None:
    """Compile every kernel now, so that no later run waits for the compiler.

    The code is for this processor. For a container image that runs elsewhere, set NUMBA_CPU_NAME
    and NUMBA_CPU_FEATURES, alike for this command and for later runs. NUMBA_CACHE_DIR says where
    the code is kept; it may be read-only afterwards.

    \b
    Example:
      export NUMBA_CACHE_DIR=/opt/kernels NUMBA_CPU_NAME=x86-64-v3 NUMBA_CPU_FEATURES=
      lmtool precompile --threads 2
    """
    from lmtool.precompiling import precompile

    compiled, kernels = precompile()
    if as_json:
        print_json({"kernels": kernels, "compiled": compiled})
    else:
        click.echo(f"All {kernels} kernels are ready: {compiled} compiled now.")
