"""Sends one message to three queues with pika, and shows that nobody sees the BCC key."""

import os

import pika
from pika.adapters.blocking_connection import BlockingChannel

QUEUES: tuple[str, ...] = ("support", "sales", "legal")


def send(channel: BlockingChannel) -> None:
    """Returns once every copy is on disk, and raises if no key reached a queue."""
    channel.confirm_delivery()
    properties = pika.BasicProperties(
        delivery_mode=pika.spec.PERSISTENT_DELIVERY_MODE,
        headers={"CC": ["sales"], "BCC": ["legal"]},
    )
    channel.basic_publish("amq.direct", "support", b"ticket 7", properties, mandatory=True)


def receive(channel: BlockingChannel, queue: str) -> None:
    method, properties, body = next(channel.consume(queue))
    print(f"{queue}: {body.decode()} {properties.headers}")
    channel.basic_ack(method.delivery_tag)
    channel.cancel()


def main() -> None:
    url = os.environ.get("CARBONMQ_URL") or "amqp://guest:guest@127.0.0.1:5672"
    with pika.BlockingConnection(pika.URLParameters(url)) as connection:
        channel = connection.channel()
        for queue in QUEUES:
            channel.queue_declare(queue, durable=True)
            channel.queue_bind(queue, "amq.direct", routing_key=queue)
        send(channel)
        for queue in QUEUES:
            receive(channel, queue)


if __name__ == "__main__":
    main()
