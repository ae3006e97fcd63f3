"""The commands under one name, and the way from an exception to a message and an exit status."""

from __future__ import annotations

import gc
import importlib
import io
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from typing import Annotated

import typer

from renewal import InputError
from validation.cli.shared.console import collected_warnings, say

# Each is the function of that name in the file of that name, in the order of the help.
COMMANDS = (
    "run",
    "simulate",
    "detect",
    "fit",
    "compare",
    "fit_spectrum",
    "derive",
    "torque_speed",
    "predict",
    "fit_mechanics",
    "sweep",
    "cross_check",
    "calibrate",
    "reproduce",
)
# These end in a report, whose libraries a second core can load meanwhile.
_REPORTING = {"run", "fit", "fit-spectrum", "compare"}
_ALONE = re.compile(r" (-h|--help|--workers[ =]1)( |$)")
DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _name in COMMANDS:
    _command = getattr(importlib.import_module(f"validation.cli.{_name}"), _name)
    app.command(short_help=_command.__doc__.partition("\n")[0])(_command)


def _show_version(asked: bool) -> None:
    if asked:
        from renewal.support.files import VERSION

        print(f"motorswitch {VERSION}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Derive, simulate and fit two-state switching that is not Poissonian.

    Start with `motorswitch run`.
    """


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console that lacks ω or ± should not cost the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _own_process(sys.argv[1:]) if argv is None else nullcontext(), collected_warnings():
            app(argv, prog_name="motorswitch")
    except SystemExit as exit:
        return int(exit.code or DONE)
    except InputError as error:
        say(f"error: {error}")
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception as error:
        if os.environ.get("MOTORSWITCH_DEBUG"):
            raise
        say(f"error: {_explain(error)}")
        return FAILED
    return DONE


@contextmanager
def _own_process(words: Sequence[str]) -> Iterator[None]:
    """What makes a command quicker, but would be rude in a program that merely calls `main`."""
    # Imports make a million lasting objects, which the collector would search again and again.
    gc.set_threshold(50_000, 20, 100)
    os.environ["MPLBACKEND"] = "agg"
    # The matrices are small, and BLAS's waiting threads would take the cores from our own.
    for library in "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS":
        os.environ.setdefault(library, "1")
    with ExitStack() as stack:
        if _REPORTING & set(words[:1]) and not _ALONE.search(" ".join(words)):
            from validation.report import second_core

            stack.enter_context(second_core.started())
        try:
            yield
        finally:
            gc.freeze()


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; ask for fewer switches or samples"
    if isinstance(error, OSError):
        return str(error)
    return (
        f"{type(error).__name__}: {error}. This is a fault in motorswitch; please report it, "
        "with the traceback that MOTORSWITCH_DEBUG=1 shows"
    )
