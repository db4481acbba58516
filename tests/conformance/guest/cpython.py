"""Runs a part of one of CPython's test modules:  cpython.py MODULE CHOSEN EXCLUDED

A test runs if the regular expression CHOSEN is found in its name, Class.method, and EXCLUDED is not. Each gets a line
that starts with PASS, FAIL or SKIP.
"""

import faulthandler
import importlib
import re
import sys
import unittest

from test import support

# After this long in one test, the stacks of all threads are printed and the part ends.
HANG_S = 120


def name_of(test):
    return test.id().split(".", 2)[-1]


def flatten(suite):
    for entry in suite:
        yield from flatten(entry) if isinstance(entry, unittest.TestSuite) else [entry]


class Lines(unittest.TestResult):
    has_failed = False

    def startTest(self, test):
        super().startTest(test)
        self.report_failures("fixtures")
        faulthandler.dump_traceback_later(HANG_S, exit=True)

    def stopTest(self, test):
        faulthandler.cancel_dump_traceback_later()
        super().stopTest(test)
        self.report_failures(name_of(test))

    def addSuccess(self, test):
        print(f"PASS: {name_of(test)}", flush=True)

    def addSkip(self, test, reason):
        print(f"SKIP: {name_of(test)}: {reason}", flush=True)

    def report_failures(self, name):
        """A test is one result, however many of its subtests and clean-ups failed."""
        if failures := self.errors + self.failures:
            print(f"FAIL: {name}", *(f"{test}\n{trace}" for test, trace in failures), "=====", sep="\n", flush=True)
            self.errors, self.failures, self.has_failed = [], [], True


module, chosen, excluded = sys.argv[1:]
# Every resource is enabled unless there is a list of them, and one of them is the Internet.
support.use_resources = []
support.verbose = 0
tests = flatten(unittest.defaultTestLoader.loadTestsFromModule(importlib.import_module(f"test.{module}")))
tests = [test for test in tests if re.search(chosen, name_of(test)) and not re.search(excluded, name_of(test))]
if not tests:
    sys.exit("no test is chosen")
lines = Lines()
unittest.TestSuite(tests).run(lines)
lines.report_failures("fixtures")
sys.exit(lines.has_failed)
