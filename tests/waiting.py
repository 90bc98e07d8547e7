"""Waiting on other processes."""

import time

import psutil


def wait_until(condition, seconds=300):
    """Fail unless the condition comes true. The limit only guards against a hang."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
