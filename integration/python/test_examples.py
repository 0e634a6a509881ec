"""Runs the Python program in examples/."""

import subprocess
import sys
from pathlib import Path

from harness import PATIENCE, BrokerTest

PROGRAM = Path(__file__).parents[2] / "examples" / "cc-python" / "main.py"


class ExampleTest(BrokerTest):
    def test_cc_and_bcc(self) -> None:
        output = subprocess.check_output(
            [sys.executable, PROGRAM], env={"CARBONMQ_URL": self.url}, text=True, timeout=PATIENCE
        )
        queues = ("support", "sales", "legal")
        self.assertEqual(output.splitlines(), [f"{queue}: ticket 7 {{'CC': ['sales']}}" for queue in queues])
        self.assertEqual([self.depth(queue) for queue in queues], [0, 0, 0])
