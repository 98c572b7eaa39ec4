"""The `optwb` command: its subcommands, and the one place where outcomes become output and exit statuses."""

import atexit
import contextlib
import gc
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from optwb import __version__
from optwb.cli.compare import compare_command
from optwb.cli.export import export_command
from optwb.cli.fly import fly_command
from optwb.cli.grade import grade_command
from optwb.cli.lab import lab_command
from optwb.cli.list import list_command
from optwb.cli.methods import methods_command
from optwb.cli.montecarlo import montecarlo_command
from optwb.cli.output import Output, Report
from optwb.cli.reach import reach_command
from optwb.cli.reproduce import reproduce_command
from optwb.cli.solve import solve_command
from optwb.cli.sweep import sweep_command
from optwb.cli.verify import verify_command
from optwb.errors import InputError, OptwbError

app = typer.Typer(
    add_completion=False, rich_markup_mode=None, context_settings={"help_option_names": ["-h", "--help"]}
)
app.command("list")(list_command)
app.command("solve")(solve_command)
app.command("methods")(methods_command)
app.command("fly")(fly_command)
app.command("compare")(compare_command)
app.command("grade")(grade_command)
app.command("verify")(verify_command)
app.command("reach")(reach_command)
app.command("sweep")(sweep_command)
app.command("montecarlo")(montecarlo_command)
app.command("export")(export_command)
app.command("reproduce")(reproduce_command)
app.command("lab")(lab_command)


@app.callback(invoke_without_command=True)
def _before_any_command(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version and stop.")] = False,
) -> None:
    """Optimal powered landings on the Moon and Mars, solved from a file and certified."""
    if version:
        typer.echo(f"optwb {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        raise InputError("no command given. Try optwb solve lunar-pinpoint, or optwb --help.")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if arguments is None:  # the process is ours: collecting during the imports, and at exit, is wasted time
        gc.set_threshold(500_000)
        atexit.register(gc.freeze)
    words = list(sys.argv[1:] if arguments is None else arguments)
    # Looked for here, so that a command line which fails to parse is also answered in JSON.
    output = Output(as_json="--json" in words)
    try:
        return _run(words, output)
    except BrokenPipeError:
        # The reader has gone, as `| head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _run(words: list[str], output: Output) -> int:
    # Whatever a library prints must stay out of the JSON document.
    quiet = output.as_json and not {"-h", "--help"} & set(words)
    try:
        with contextlib.redirect_stdout(sys.stderr if quiet else sys.stdout):
            outcome = app(words, prog_name="optwb", standalone_mode=False, obj=output)
    except typer.TyperException as error:
        return output.fail(InputError(f"{error.format_message()} See --help."))
    except OptwbError as error:
        return output.fail(error)
    except KeyboardInterrupt:
        return output.interrupted()
    except Exception as error:
        if output.as_json:
            output.fail(OptwbError(f"a fault in optwb itself: {error!r}"))
        raise
    if isinstance(outcome, Report):
        output.show(outcome)
        return outcome.exit_status
    return output.interrupted() if outcome == Output.INTERRUPTED else int(outcome or 0)
