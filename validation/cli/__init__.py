"""The `motorswitch` command."""

from validation.cli.entry import main

__all__ = ["main"]
