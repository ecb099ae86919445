# SPDX-License-Identifier: GPL-2.0
"""What the Python tests share: a region for each case, children, and TAP."""
import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
import unittest

import txmem

KIND = os.environ.get("TXMEM_TEST_KIND", "direct")
COMMAND = os.path.join(sys.prefix, "bin", "txmem")
TOP = os.path.dirname(os.path.dirname(os.path.dirname(
    os.path.abspath(__file__))))

# In seconds. Only a test that has failed waits this long.
PATIENCE = 30


def command(*args):
    return subprocess.run([COMMAND, *args], check=True, text=True,
                          stdout=subprocess.PIPE).stdout


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.002)


class Thread(threading.Thread):
    """Starts at once. result() returns or raises what the function did."""

    def __init__(self, function, *args):
        super().__init__(daemon=True)
        self.call = lambda: function(*args)
        self.error = None
        self.start()

    def run(self):
        try:
            self.value = self.call()
        except BaseException as error:
            self.error = error

    def result(self):
        self.join(PATIENCE)
        assert not self.is_alive(), "the thread is stuck"
        if self.error:
            raise self.error
        return self.value


def elsewhere(function, *args):
    """Runs it now, but outside this thread's transaction."""
    return Thread(function, *args).result()


class Case(unittest.TestCase):
    options = {}

    def setUp(self):
        self.name = f"txmem-python-{os.getpid()}"
        self.region = self.open(exclusive=True, **self.options)
        self.children = set()

    def tearDown(self):
        for pid in list(self.children):
            self.kill(pid)
        try:
            self.region.close()
        finally:
            with contextlib.suppress(FileNotFoundError):
                txmem.unlink(self.name)

    def open(self, **options):
        return txmem.open(self.name, kind=KIND, **options)

    def stat(self, counter):
        return json.loads(command("stat", "--json", self.name))[counter]

    def await_sleepers(self, count=1):
        until(lambda: self.stat("watches") == count)

    def fork(self, function, *args):
        pid = os.fork()
        if pid:
            self.children.add(pid)
            return pid
        try:
            function(*args)
            os._exit(0)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)

    def wait(self, pid):
        self.children.remove(pid)
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])

    def join(self, *pids):
        for pid in pids:
            self.assertEqual(self.wait(pid), 0)

    def kill(self, pid):
        os.kill(pid, signal.SIGKILL)
        return self.wait(pid)


def cases_in(suite):
    for each in suite:
        if isinstance(each, unittest.TestSuite):
            yield from cases_in(each)
        else:
            yield each


def main(*names):
    """Runs the program's cases and those named. Arguments select some."""
    loader = unittest.defaultTestLoader
    program = sys.modules["__main__"]
    cases = list(cases_in(loader.loadTestsFromModule(program)))
    cases += cases_in(loader.loadTestsFromNames(names))
    cases = [case for case in cases
             if all(word in case.id() for word in sys.argv[1:])]
    print(f"TAP version 13\n1..{len(cases)}", flush=True)
    failed = False
    for number, case in enumerate(cases, 1):
        result = unittest.TestResult()
        case.run(result)
        problems = result.errors + result.failures + result.skipped
        for _, text in problems:
            print("# " + text.rstrip().replace("\n", "\n# "))
        name = case.id().partition(".")[2].replace(".test_", ": ")
        print(f"{'not ok' if problems else 'ok'} {number} {name}", flush=True)
        failed = failed or bool(problems)
    sys.exit(failed)
