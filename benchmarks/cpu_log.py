"""A plugin for pytest that appends each test's CPU seconds to the file that ``CPU_LOG`` names."""

import os

import pytest


def cpu_seconds_so_far():
    """Return the CPU seconds of this process and its children. A child counts when it has ended."""
    times = os.times()
    return times.user + times.system + times.children_user + times.children_system


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    before = cpu_seconds_so_far()
    try:
        return (yield)
    finally:
        with open(os.environ["CPU_LOG"], "a", encoding="utf-8") as log:
            log.write(f"{cpu_seconds_so_far() - before}\t{item.name}\n")
