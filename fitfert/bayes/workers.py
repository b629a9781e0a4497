"""Starting the sampler's processes from a script that has no `if __name__ == "__main__"` guard."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType


@contextmanager
def script_hidden() -> Iterator[None]:
    """A context in which a new process does not run the user's script again.

    Unless it is forked, as it never is on Windows, a process first imports its parent's main module. An unguarded
    script would then reach `sample` a second time, and hang. The chains need nothing from that import: PyMC sends
    them the model by cloudpickle, which copies whatever the script defined.
    """
    script = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script
