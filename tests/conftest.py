import os
import shutil
import sys

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20)
settings.load_profile("seeded")

# With neither a display nor the offscreen platform, Qt aborts the interpreter.
if sys.platform == "linux" and not os.environ.get("DISPLAY") and not shutil.which("Xvfb"):
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
