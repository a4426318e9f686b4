"""The `lmtool` command: finds the subcommand, and turns errors into one message and an exit."""

import atexit
import errno
import gc
import io
import os
import signal
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any, NoReturn

import click

import lmtool
from lmtool.cli.terminal import discard_stderr, printable, reporting_to_stderr
from lmtool.errors import LmtoolError
from lmtool.job import job

# Each is `command` in the module of its name. The summaries are here so that --help imports none.
COMMAND_GROUPS = {
    "Fewer word errors": {
        "prepare": "Turn raw text or templates into text as a recogniser writes it.",
        "build": "Build an n-gram model from text.",
        "rescore": "Choose the best hypothesis from n-best lists or lattices.",
        "decode": "Decode audio (Whisper, transducers, CTC) or CTC emissions.",
        "tune": "Find the weights for `rescore` or `decode` that minimise word error rate.",
        "combine": "Vote word by word across several recognisers.",
        "wer": "Count word errors against references.",
    },
    "Measure and change models": {
        "ppl": "Measure a model's perplexity on a text.",
        "check": "Check that a model is well formed, sums to one and agrees with KenLM.",
        "mix": "Interpolate models into one.",
        "boost": "Add words or phrases to a model, or make them likelier.",
        "prune": "Make a model smaller.",
        "convert": "Write a model as clean ARPA or in the binary format.",
    },
    "Explore models and corpora": {
        "info": "Describe a model or a corpus.",
        "compare": "Tabulate smoothing methods, orders and corpus sizes.",
        "complete": "List the likeliest next words.",
        "generate": "Sample sentences from a model.",
        "identify": "Rank models by how well they fit a text.",
        "count": "Write the n-gram counts of a text.",
        "split": "Split a corpus into train, dev and test.",
    },
    "Set up": {"precompile": "Compile every kernel now, as for a container image."},
}
COMMANDS = [name for group in COMMAND_GROUPS.values() for name in group]


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"lmtool.cli.{cmd_name}").command if cmd_name in COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, summaries in COMMAND_GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([(f"{name:8}", text) for name, text in summaries.items()])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with reporting_to_stderr(), job():
                try:
                    return super().invoke(ctx)
                finally:
                    sys.stdout.flush()
        except LmtoolError as error:
            raise click.ClickException(printable(str(error))) from None
        except MemoryError:
            raise click.ClickException(
                "Memory ran out. Use a smaller input; `build` can spill to disk with --memory."
            ) from None
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(128 + signal.SIGINT)
        except BrokenPipeError:
            raise  # click exits quietly, as the reader of `| head` expects.
        except OSError as error:
            from lmtool.files.writing import is_closed_pipe

            if is_closed_pipe(error):
                raise BrokenPipeError(errno.EPIPE, "") from None
            place = error.filename or "The output could not be written"
            raise click.ClickException(f"{place}: {error.strerror or error}.") from None


@click.group(
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(lmtool.__version__, prog_name="lmtool", message="%(prog)s %(version)s")
def cli() -> None:
    """Language models for speech recognition.

    Build n-gram models; decode Whisper, transducers and CTC models with them and with hotwords;
    rescore n-best lists and lattices; and count word errors.

    \b
    Example:
      lmtool build corpus.txt --arpa model.arpa
      lmtool decode talk.flac --asr openai/whisper-small --lm model.arpa --hotwords names.txt
      lmtool rescore nbest.txt --lm model.arpa --ref references.txt
    """


def _terminate(signal_number: int, frame: object) -> NoReturn:
    """Unwind on SIGTERM as on Ctrl-C, so that partial and temporary files are removed."""
    raise SystemExit(128 + signal_number)


def _skip_teardown() -> None:
    """After a success, freeing each module and array would only add a twentieth to a short run."""
    with suppress(OSError, AttributeError):  # Then Python ends as usual, and reports it.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(0)


def main() -> None:
    # lmtool runs its own threads. BLAS's would spin beside them and make sums depend on the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing and compiling make many objects and little garbage, so collecting is wasted time.
    gc.set_threshold(200_000)
    signal.signal(signal.SIGTERM, _terminate)
    if sys.stderr is None:
        discard_stderr()
        sys.stderr = os.fdopen(2, "w", errors="backslashreplace")
    if sys.stdout is None:
        sys.exit("Error: standard output is closed. Redirect it to a file, or to the null device.")
    if sys.stdin is None:
        sys.stdin = io.TextIOWrapper(io.BytesIO())
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    # Registered first, so that it runs after the clean-ups that the command registers.
    atexit.register(_skip_teardown)
    try:
        cli(prog_name="lmtool", windows_expand_args=False)
    except BaseException as ending:
        if not isinstance(ending, SystemExit) or ending.code:
            atexit.unregister(_skip_teardown)
        raise
    finally:
        gc.freeze()
