"""The `cmdp-lp` command: arguments in, one library call, a view out."""

from .app import main

__all__ = ["main"]
