"""The folders of small inputs with known answers, through their own script."""

import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize("folder", ["verdict", "covariance", "messages", "ephemerides", "week", "field", "imperfect2"])
def test_cases(reference, folder):
    cases = reference.parent / "cases"
    environment = os.environ | {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
    done = subprocess.run(
        [sys.executable, cases / "check", cases / folder], capture_output=True, text=True, env=environment
    )
    assert done.returncode == 0, done.stdout + done.stderr
