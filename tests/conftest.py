import os
import shutil
import sys

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20)
settings.load_profile("seeded")

# With neither a display nor the offscreen platform, Qt aborts the interpreter.
if sys.platform == "linux" and not os.environ.get("DISPLAY") and not shutil.which("Xvfb"):
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config):
    """The whole suite takes two processes, unless `-n` says otherwise. More would each compile."""
    option = config.option
    is_whole = not option.file_or_dir and not option.keyword and not hasattr(config, "workerinput")
    if is_whole and getattr(option, "numprocesses", 0) is None and not option.usepdb:
        option.numprocesses, option.dist = 2, "worksteal"
