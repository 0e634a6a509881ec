"""Runs the binary that CARBONMQ_TEST_BINARY names, once for each test class."""

import json
import os
import queue
import subprocess
import tempfile
import threading
import unittest
import uuid
from collections.abc import Iterable

import pika

# Bounds every wait, in seconds. It is there to end a hung test.
PATIENCE = 60


def _watch(log: Iterable[str], addresses: queue.Queue[dict[str, str] | None]) -> None:
    """Reads the log to its end, so that a full pipe never blocks the broker."""
    for line in log:
        if line.startswith("{") and (entry := json.loads(line)).get("message") == "listening":
            addresses.put(entry)
        elif not line.startswith("{") or entry.get("level") != "info":
            print("broker:", line, end="")
    addresses.put(None)


def _stop(process: subprocess.Popen[str], watcher: threading.Thread) -> None:
    with process:
        process.terminate()
        try:
            status = process.wait(PATIENCE)
        finally:
            process.kill()
            watcher.join()
    if status != 0:
        raise AssertionError(f"the broker exited with status {status}")


class BrokerTest(unittest.TestCase):
    """Gives each test a pika channel in confirm mode, which also declares its queues."""

    url: str
    addresses: dict[str, str]  # The broker's log entry that names its ports.

    @classmethod
    def serve_arguments(cls) -> list[str]:
        """Returns further flags for the broker."""
        return []

    @classmethod
    def setUpClass(cls) -> None:
        data = tempfile.TemporaryDirectory(prefix="carbonmq-python-")
        cls.addClassCleanup(data.cleanup)
        process = subprocess.Popen(
            [os.environ["CARBONMQ_TEST_BINARY"], "serve", "--data-dir", data.name,
             "--amqp-listen", "127.0.0.1:0", "--http-listen", "127.0.0.1:0", *cls.serve_arguments()],
            env={},  # none of the developer's CARBONMQ_ variables may reach the broker
            stderr=subprocess.PIPE,
            text=True,
        )
        addresses: queue.Queue[dict[str, str] | None] = queue.Queue()
        watcher = threading.Thread(target=_watch, args=(process.stderr, addresses))
        watcher.start()
        cls.addClassCleanup(_stop, process, watcher)
        listening = addresses.get(timeout=PATIENCE)
        if listening is None:
            raise AssertionError("the broker exited before it listened")
        cls.addresses = listening
        cls.url = f"amqp://guest:guest@{listening['amqp']}"

    def setUp(self) -> None:
        connection = pika.BlockingConnection(pika.URLParameters(self.url))
        self.addCleanup(connection.close)
        self.channel = connection.channel()
        self.channel.confirm_delivery()

    def declare(self, arguments: dict[str, str | int] | None = None) -> str:
        """Declares a durable queue, bound to amq.direct by its new name."""
        name = f"q-{uuid.uuid4()}"
        self.channel.queue_declare(name, durable=True, arguments=arguments)
        self.channel.queue_bind(name, "amq.direct", name)
        return name

    def declare_dead_lettering(self, to: str) -> str:
        """Declares a queue whose dead letters go to another."""
        return self.declare({"x-dead-letter-exchange": "", "x-dead-letter-routing-key": to})

    def depth(self, name: str) -> int:
        """Counts a queue's ready messages."""
        return self.channel.queue_declare(name, passive=True).method.message_count
