"""A real Celery worker, which speaks AMQP 0-9-1 through py-amqp."""

import os
import subprocess
import sys
import tempfile
from unittest import mock

from celery_tasks import app, echo, succeed_after
from harness import PATIENCE, BrokerTest

# A worker with one process starts with a prefetch of 4.
HELD_TASKS = 12
HOUR = 3600


class CeleryTest(BrokerTest):
    def setUp(self) -> None:
        super().setUp()
        # Celery lets its variables override everything, so the developer's must not reach it.
        environment = {"CELERY_BROKER_URL": self.url}
        self.enterContext(mock.patch.dict(os.environ, environment, clear=True))
        self.addCleanup(app.pool.force_close_all)
        self.addCleanup(app.backend.result_consumer.stop)
        self.log = self.enterContext(tempfile.TemporaryFile("w+"))
        # The solo pool runs tasks in the worker's own process, so killing it leaves no children.
        worker = subprocess.Popen(
            [sys.executable, "-B", "-m", "celery", "--app", "celery_tasks", "worker",
             "--pool", "solo", "--concurrency", "1", "--loglevel", "info"],
            cwd=os.path.dirname(os.path.abspath(__file__)),
            env=environment,
            stdout=self.log,
            stderr=subprocess.STDOUT,
        )
        self.addCleanup(worker.wait)
        self.addCleanup(worker.kill)

    def test_worker_goes_on_while_it_holds_tasks_for_later(self) -> None:
        for number in range(HELD_TASKS):
            echo.apply_async((number,), countdown=HOUR, ignore_result=True)
        results = [echo.delay(1), succeed_after.delay(2), echo.apply_async((3,), countdown=0.1)]
        try:
            self.assertEqual([result.get(timeout=PATIENCE) for result in results], [1, 2, 3])
        except Exception:
            self.log.seek(0)
            print("worker:", self.log.read())
            raise
        self.assertEqual(self.depth("celery"), 0)
