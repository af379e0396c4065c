"""JSON for what plugins hand over."""

import json
from typing import Any

from pydantic_core import to_jsonable_python


def as_json(value: Any) -> str:
    """JSON text of nearly anything: arrays become lists, and what has no JSON form becomes its text."""
    return json.dumps(to_jsonable_python(value, fallback=lambda x: x.tolist() if hasattr(x, "tolist") else str(x)))
