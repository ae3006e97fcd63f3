"""The `motorswitch` command: one file for each subcommand, listed in `entry.COMMANDS`.

A command's docstring and annotations are its help and its page in the manual. So that `--help` is
quick, its file imports nothing at the top that loads numpy: it calls the packages' lazy public
names, and imports the rest within the function.
"""

from validation.cli.entry import main

__all__ = ["main"]
