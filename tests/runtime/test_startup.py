"""The import leaves the garbage collector as it found it, and the command loads only what it needs."""

import gc
import subprocess
import sys

import pytest

from symdesign.runtime.startup import without_garbage_collection


@pytest.mark.parametrize("was_enabled", [True, False])
def test_the_collector_is_restored_even_if_an_import_fails(was_enabled):
    is_enabled_in_tests = gc.isenabled()
    switch = {True: gc.enable, False: gc.disable}
    switch[was_enabled]()
    try:
        with pytest.raises(ImportError), without_garbage_collection():
            assert not gc.isenabled()
            raise ImportError
        assert gc.isenabled() == was_enabled
    finally:
        switch[is_enabled_in_tests]()


SCRIPT = """
import gc, sys
kept = [[]]
gc.freeze()
from symdesign.cli.running import run
assert gc.isenabled() and not any(each is kept for each in gc.get_objects()), "the caller's freeze was undone"
run(["derive", "t", "--kernel", "ou(k)", "--interval", "1", "2"])
print(sorted({"asyncio", "matplotlib", "numba", "openpyxl", "scipy"} & set(sys.modules)))
"""


@pytest.mark.slow
def test_a_simple_command_loads_no_library_that_it_does_not_use():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.stdout.endswith("\n[]\n"), done.stderr or done.stdout
