import inspect
import subprocess
import sys

import typer

from validation import fit
from validation.cli.entry import app

COMMANDS = typer.main.get_command(app).commands


def test_help_loads_no_heavy_library():
    code = f"""
import contextlib, io, sys
from validation.cli import main
with contextlib.redirect_stdout(io.StringIO()):
    assert not any(main([*words, "--help"]) for words in {[[], *([name] for name in COMMANDS)]})
print({{"numpy", "scipy", "numba", "sympy", "matplotlib"}} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_every_command_and_flag_has_help():
    for name, command in COMMANDS.items():
        assert command.help, name
        assert [each.name for each in command.params if not each.help] == [], name


def test_the_command_and_the_function_resample_alike():
    defaults = {each.name: each.default for each in COMMANDS["fit"].params}
    assert defaults["resamples"] == inspect.signature(fit).parameters["resamples"].default
