"""Python in a new process, with a time-out."""

import subprocess
import sys


def python(*arguments, **options):
    done = subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, timeout=220, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done
