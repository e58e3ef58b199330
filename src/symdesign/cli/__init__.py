"""The command line: arguments in, report out."""

from symdesign.cli.running import main

__all__ = ["main"]
