"""The command line: arguments in, report out."""

from symdesign.cli.commands import main

__all__ = ["main"]
