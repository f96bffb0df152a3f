"""Run the tests, setting up what they need in a fresh clone. Arguments go to pytest."""

import os
import sys

from _bootstrap import ROOT, ensure_installed

if __name__ == "__main__":
    ensure_installed("test")
    import pytest

    os.chdir(ROOT)
    sys.exit(pytest.main(sys.argv[1:]))
