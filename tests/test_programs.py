"""Runs the tests in tests/programs. Arguments choose among them, as for unittest discover."""
import sys
import unittest

arguments = ["programs", "discover", "-s", "tests/programs", *sys.argv[1:]]
result = unittest.main(module=None, argv=arguments, exit=False).result
failed = len(result.failures) + len(result.errors)
print(f"programs: {result.testsRun - failed} passed, {failed} failed")
sys.exit(failed > 0)
