"""Counts the checks of a suite that goes on after a failure."""


class Tally:
    def __init__(self):
        self.passed = self.failed = 0

    def check(self, holds, complaint):
        self.passed += bool(holds)
        self.failed += not holds
        if not holds:
            print(f"FAILED {complaint}", flush=True)

    def finish(self):
        """Prints the totals, and returns the exit code."""
        print(f"{self.passed} passed, {self.failed} failed")
        return int(self.failed > 0)
