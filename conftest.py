"""Settings of the interpreter that make the tests quicker. pytest reads them before it loads the package."""

import gc
import os
import sys
from unittest import mock

# The tests run side by side, so one thread each is fastest.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Without cached bytecode, each process that a test starts would compile the whole package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

# At Python's own threshold, looking for garbage takes a sixth of a run and finds little.
gc.set_threshold(200_000, 100)

# The tests share many formulas, and SymPy usually keeps 1,000 results of each operation. It reads the size
# when it is imported. The processes that tests start keep the usual size, so that it is tested too.
with mock.patch.dict(os.environ, SYMPY_CACHE_SIZE="20000"):
    import sympy  # noqa: F401


def pytest_collection_finish():
    """Keep the garbage collector off the modules and the tests, which live to the end."""
    gc.freeze()


def pytest_sessionfinish():
    """Collect the garbage once. pytest does so several times more, which then need not visit the caches."""
    gc.collect()
    gc.freeze()
