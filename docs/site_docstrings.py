"""Give the site the docstrings that `help()` shows, which are completed on import."""

import inspect
import pkgutil
import re
from typing import Any

import griffe

COMPLETING = ("with_", "completed_from")  # the decorators of naim_cosim/parameter_docs.py
SET_POINT_STAR = re.compile(r"(?<=\b[VPQfω])\*")  # Markdown would read two of them as emphasis


class ImportedDocstrings(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        decorators = [str(each.value) for each in getattr(obj, "decorators", [])]
        if obj.docstring and any(name.startswith(COMPLETING) for name in decorators):
            obj.docstring.value = inspect.getdoc(pkgutil.resolve_name(obj.path)) or ""
        if obj.docstring:
            obj.docstring.value = SET_POINT_STAR.sub("&#42;", obj.docstring.value)
