"""`python scripts/solve_lp.py ARGS` is `cmdp-lp solve ARGS`, and sets itself up in a fresh clone."""

import sys

from _bootstrap import ensure_installed

if __name__ == "__main__":
    ensure_installed()
    from cmdp_lp.cli import main

    main(["solve", *sys.argv[1:]])
