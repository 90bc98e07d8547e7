import subprocess
import sys

import psutil
import pytest

PROGRAM = """
import os, time
from connectotype.support.forking import in_background, results_of

def wait():
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(600)

in_background(wait)
results_of([wait, wait], 2)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks.")
def test_workers_end_with_a_process_that_is_killed():
    with subprocess.Popen([sys.executable, "-c", PROGRAM], stdout=subprocess.PIPE) as parent:
        workers = [psutil.Process(int(parent.stdout.readline())) for _ in range(3)]
        parent.kill()
        try:
            assert parent.communicate(timeout=60)[0] == b""  # They held the pipe open.
        finally:
            for worker in filter(psutil.Process.is_running, workers):
                worker.kill()
