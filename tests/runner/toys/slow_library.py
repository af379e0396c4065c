"""Stands for a library that is slow to import. Each import leaves a file in the folder $TOY_TRACE."""

import os
import threading
from pathlib import Path

USES = []
(Path(os.environ["TOY_TRACE"]) / f"import-{os.getpid()}").touch()

if os.environ.get("TOY_IMPORT") == "thread":
    threading.Thread(target=threading.Event().wait, daemon=True).start()
if os.environ.get("TOY_IMPORT") == "raise":
    raise ImportError("a broken library")
