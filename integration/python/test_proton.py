"""AMQP 1.0, as Qpid Proton speaks it."""

from proton import UNDESCRIBED, Array, Data, Delivery, Message, symbol
from proton.handlers import TransactionHandler
from proton.reactor import Transaction
from proton.utils import BlockingConnection, BlockingReceiver, LinkDetached

from harness import PATIENCE, BrokerTest


class Coordination(TransactionHandler):
    """Records what the coordinator answered."""

    def __init__(self) -> None:
        self.answers: list[str] = []

    def on_transaction_declared(self, _: object) -> None:
        self.answers.append("declared")

    def on_transaction_declare_failed(self, _: object) -> None:
        self.answers.append("declare failed")

    def on_transaction_committed(self, _: object) -> None:
        self.answers.append("committed")

    def on_transaction_commit_failed(self, _: object) -> None:
        self.answers.append("commit failed")

    def on_transaction_aborted(self, _: object) -> None:
        self.answers.append("aborted")


class ProtonTest(BrokerTest):
    def setUp(self) -> None:
        super().setUp()
        self.connection = BlockingConnection(self.url, timeout=PATIENCE, allowed_mechs="PLAIN", allow_insecure_mechs=True)
        self.addCleanup(self.connection.close)
        self.coordination = Coordination()

    def send(self, address: str, *messages: Message) -> None:
        sender = self.connection.create_sender(address)
        for message in messages:
            self.assertEqual(sender.send(message).remote_state, Delivery.ACCEPTED)
        sender.close()

    def receiver(self, queue: str) -> BlockingReceiver:
        """Attaches without credit; each receive grants one."""
        return self.connection.create_receiver(f"/queues/{queue}", credit=0)

    def expect_answer(self, answer: str) -> None:
        self.connection.wait(lambda: self.coordination.answers)
        self.assertEqual(self.coordination.answers.pop(), answer)

    def begin(self) -> Transaction:
        transaction = self.connection.container.declare_transaction(self.connection.conn, handler=self.coordination)
        self.expect_answer("declared")
        return transaction

    def send_in(self, transaction: Transaction, queues: list[str]) -> None:
        """Sends to each queue, and waits until the broker has the transfers."""
        for queue in queues:
            sender = self.connection.create_sender(f"/queues/{queue}")
            delivery = transaction.send(sender.link, Message(body="entry", durable=True))
            self.connection.wait(lambda: delivery.remote_state)

    def test_x_cc_routes_as_a_list_and_as_an_array(self) -> None:
        for form in (list, lambda keys: Array(UNDESCRIBED, Data.STRING, *keys)):
            to, copied, blind = (self.declare() for _ in range(3))
            annotations = {symbol("x-cc"): form([copied, to]), symbol("x-bcc"): form([blind])}
            self.send(f"/exchanges/amq.direct/{to}", Message(body="memo", durable=True, annotations=annotations))
            for queue in (to, copied, blind):
                self.assertEqual(self.depth(queue), 1)
                message = self.receiver(queue).receive()
                self.assertEqual((message.body, list(message.annotations["x-cc"])), ("memo", [copied, to]))
                self.assertNotIn(blind.encode(), message.encode())

    def test_drain_delivers_what_there_is_and_spends_the_rest(self) -> None:
        for count in (0, 3):
            queue = self.declare()
            self.send(f"/queues/{queue}", *(Message(body=bytes(200_000)) for _ in range(count)))
            receiver = self.receiver(queue)
            receiver.link.drain(10)
            self.connection.wait(lambda: not receiver.link.draining() and not receiver.link.queued)
            self.assertEqual((receiver.link.credit, receiver.fetcher.has_message), (0, count))

    def test_dynamic_reply_queue_ends_with_its_link(self) -> None:
        requests = self.declare()
        replies = self.connection.create_receiver(None, dynamic=True)
        address = replies.link.remote_source.address
        self.send(f"/queues/{requests}", Message(body="ping", reply_to=address, correlation_id="7"))

        request = self.receiver(requests).receive()
        self.send(request.reply_to, Message(body="pong", correlation_id=request.correlation_id))
        reply = replies.receive()
        self.assertEqual((reply.body, reply.correlation_id), ("pong", "7"))

        replies.close()
        with self.assertRaisesRegex(LinkDetached, "amqp:not-found"):
            self.connection.create_sender(address)

    def test_sends_appear_on_commit(self) -> None:
        queues = [self.declare(), self.declare()]
        transaction = self.begin()
        self.send_in(transaction, queues)
        self.assertEqual([self.depth(q) for q in queues], [0, 0])
        transaction.commit()
        self.expect_answer("committed")
        self.assertEqual([self.depth(q) for q in queues], [1, 1])

    def test_sends_vanish_on_rollback(self) -> None:
        dropped, kept = self.declare(), self.declare()
        transaction = self.begin()
        self.send_in(transaction, [dropped])
        transaction.abort()
        self.expect_answer("aborted")

        transaction = self.begin()
        self.send_in(transaction, [kept])
        transaction.commit()
        self.expect_answer("committed")
        self.assertEqual([self.depth(dropped), self.depth(kept)], [0, 1])

    def test_accept_holds_only_once_committed(self) -> None:
        for end, answer, left in ((Transaction.commit, "committed", 0), (Transaction.abort, "aborted", 1)):
            with self.subTest(answer):
                queue = self.declare()
                self.send(f"/queues/{queue}", Message(body="job", durable=True))
                receiver = self.receiver(queue)
                receiver.receive()
                transaction = self.begin()
                transaction.accept(receiver.fetcher.unsettled.popleft())
                end(transaction)
                self.expect_answer(answer)
                receiver.close()  # which gives back whatever the link still holds
                self.assertEqual(self.depth(queue), left)

    def test_twice_dead_lettered_message_decodes(self) -> None:
        last = self.declare()
        second = self.declare_dead_lettering(last)
        first = self.declare_dead_lettering(second)
        self.send(f"/exchanges/amq.direct/{first}", Message(body="job", annotations={symbol("x-cc"): ["printer"]}))
        for queue in (first, second):
            receiver = self.receiver(queue)
            receiver.receive()
            receiver.reject()

        message = self.receiver(last).receive()
        self.assertEqual(message.body, "job")
        self.assertEqual(
            [(d["queue"], d["reason"], d["count"], d["exchange"], list(d["routing-keys"]))
             for d in message.annotations["x-opt-deaths"]],
            [(second, "rejected", 1, "", [second]), (first, "rejected", 1, "amq.direct", [first, "printer"])],
        )
