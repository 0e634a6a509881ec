"""Qpid Proton prefers SASL EXTERNAL to the password in its URL, whenever it is offered."""

import json
import pathlib
import subprocess
import tempfile

from proton import ConnectionException, SSLDomain
from proton.utils import BlockingConnection

from harness import PATIENCE, BrokerTest


class CertificateTest(BrokerTest):
    """The broker trusts certificates for "stranger", who is no user, and "ada", who has no permissions."""

    files: pathlib.Path

    @classmethod
    def serve_arguments(cls) -> list[str]:
        cls.files = pathlib.Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        for name in ("broker", "stranger", "ada"):
            subprocess.run(
                ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
                 "-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.pem"],
                cwd=cls.files, check=True, capture_output=True, timeout=PATIENCE,
            )
        trusted = "".join((cls.files / f"{name}.pem").read_text() for name in ("stranger", "ada"))
        (cls.files / "clients.pem").write_text(trusted)
        (cls.files / "users.json").write_text(json.dumps({
            "users": [{"name": name, "password": name, "tags": []} for name in ("guest", "ada")],
            "permissions": [{"user": "guest", "vhost": "/", "configure": ".*", "write": ".*", "read": ".*"}],
        }))
        return [
            "--amqps-listen", "127.0.0.1:0", "--definitions", f"{cls.files}/users.json",
            "--tls-cert", f"{cls.files}/broker.pem", "--tls-key", f"{cls.files}/broker.key",
            "--tls-client-ca", f"{cls.files}/clients.pem",
        ]

    def log_in_as_guest(self, certificate: str) -> None:
        """Connects with guest's password and another name's certificate."""
        domain = SSLDomain(SSLDomain.MODE_CLIENT)
        domain.set_credentials(f"{self.files}/{certificate}.pem", f"{self.files}/{certificate}.key", None)
        domain.set_peer_authentication(SSLDomain.ANONYMOUS_PEER)
        url = f"amqps://guest:guest@{self.addresses['amqps']}"
        connection = BlockingConnection(url, ssl_domain=domain, timeout=PATIENCE)
        connection.create_sender("/exchanges/amq.direct/key")
        connection.close()


class CertificateLoginTest(CertificateTest):
    def test_password_counts_if_the_certificate_names_no_user(self) -> None:
        self.log_in_as_guest("stranger")

    def test_certificate_counts_if_it_names_a_user(self) -> None:
        with self.assertRaisesRegex(ConnectionException, "refused for user .?'ada"):
            self.log_in_as_guest("ada")


class NoCertificateLoginTest(CertificateTest):
    @classmethod
    def serve_arguments(cls) -> list[str]:
        return super().serve_arguments() + ["--tls-no-cert-login"]

    def test_password_counts_though_the_certificate_names_a_user(self) -> None:
        self.log_in_as_guest("ada")
