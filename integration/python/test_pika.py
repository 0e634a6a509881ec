"""AMQP 0-9-1, as pika speaks it."""

import datetime

import pika
from pika.exceptions import ChannelClosedByBroker, NackError, UnroutableError
from pika.spec import Basic, BasicProperties

from harness import PATIENCE, BrokerTest

REPLY_TO = "amq.rabbitmq.reply-to"


class PikaTest(BrokerTest):
    def receive(self, queue: str) -> tuple[Basic.Deliver, BasicProperties, bytes]:
        """Waits for the only message in a queue, and leaves it unacknowledged."""
        delivery = next(self.channel.consume(queue, inactivity_timeout=PATIENCE))
        self.channel.cancel()
        self.assertIsNotNone(delivery[0], f"nothing arrived in {queue}")
        return delivery

    def test_cc_and_bcc_reach_each_queue_once_and_only_cc_shows(self) -> None:
        to, copied, blind, other = (self.declare() for _ in range(4))
        headers = {"CC": [copied, to], "BCC": [blind, copied]}
        self.channel.basic_publish("amq.direct", to, b"memo", BasicProperties(headers=headers, delivery_mode=2))
        self.assertEqual([self.depth(q) for q in (to, copied, blind, other)], [1, 1, 1, 0])
        for queue in (to, copied, blind):
            method, properties, body = self.receive(queue)
            self.assertEqual((method.routing_key, properties.headers, body), (to, {"CC": [copied, to]}, b"memo"))

    def test_cc_that_is_no_array_closes_the_channel(self) -> None:
        queue = self.declare()
        with self.assertRaisesRegex(ChannelClosedByBroker, "406.*'CC'.*array"):
            self.channel.basic_publish("", queue, b"memo", BasicProperties(headers={"CC": queue}))

    def test_full_queue_answers_with_a_nack(self) -> None:
        queue = self.declare({"x-max-length": 1, "x-overflow": "reject-publish"})
        self.channel.basic_publish("", queue, b"fits")
        with self.assertRaises(NackError):
            self.channel.basic_publish("", queue, b"too many")
        self.assertEqual(self.depth(queue), 1)

    def test_unroutable_message_returns_without_its_bcc(self) -> None:
        properties = BasicProperties(headers={"CC": ["nobody"], "BCC": ["no one"]})
        with self.assertRaises(UnroutableError) as raised:
            self.channel.basic_publish("amq.direct", "nowhere", b"lost", properties, mandatory=True)
        self.assertEqual([m.properties.headers for m in raised.exception.messages], [{"CC": ["nobody"]}])

    def test_direct_reply_to(self) -> None:
        requests = self.declare()
        with pika.BlockingConnection(pika.URLParameters(self.url)) as connection:
            requester = connection.channel()
            replies = requester.consume(REPLY_TO, auto_ack=True, inactivity_timeout=0.01)
            next(replies)  # the generator sends basic.consume only when first asked
            requester.basic_publish("", requests, b"ping", BasicProperties(reply_to=REPLY_TO, correlation_id="7"))

            _, request, _ = self.receive(requests)
            self.assertRegex(request.reply_to, r"^amq\.rabbitmq\.reply-to\..")
            answer = BasicProperties(correlation_id=request.correlation_id)
            self.channel.basic_publish("", request.reply_to, b"pong", answer, mandatory=True)

            method, reply, body = next(requester.consume(REPLY_TO, auto_ack=True, inactivity_timeout=PATIENCE))
            self.assertIsNotNone(method, "no reply")
            self.assertEqual((reply.correlation_id, body), ("7", b"pong"))

    def test_x_death_holds_cc_but_not_bcc(self) -> None:
        dead = self.declare()
        work = self.declare_dead_lettering(dead)
        sent = BasicProperties(headers={"CC": ["printer"], "BCC": ["ombudsman"]}, expiration="3600000")
        self.channel.basic_publish("amq.direct", work, b"job", sent)
        self.channel.basic_reject(self.receive(work)[0].delivery_tag, requeue=False)

        _, properties, body = self.receive(dead)
        self.assertEqual((body, properties.expiration), (b"job", None))
        self.assertNotIn("ombudsman", repr(properties.headers))
        [death] = properties.headers["x-death"]
        self.assertIsInstance(death.pop("time"), datetime.datetime)
        self.assertEqual(death, {
            "queue": work, "reason": "rejected", "count": 1, "exchange": "amq.direct",
            "routing-keys": [work, "printer"], "original-expiration": "3600000",
        })
