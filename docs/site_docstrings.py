"""Give the site the docstrings that `help()` shows, which are completed on import."""

import inspect
import pkgutil
from typing import Any

import griffe

COMPLETING = ("with_", "completed_from")  # the decorators of naim_cosim/parameter_docs.py


class ImportedDocstrings(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        decorators = [str(each.value) for each in getattr(obj, "decorators", [])]
        if obj.docstring and any(name.startswith(COMPLETING) for name in decorators):
            obj.docstring.value = inspect.getdoc(pkgutil.resolve_name(obj.path)) or ""
