"""The systems that the product talks to, each on loopback: a webhook's receiver, and an OpenID Connect provider."""

import hashlib
import json
import ssl
import threading
import time
from base64 import urlsafe_b64encode
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

import jwt
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat


class Peer:
    tls = None

    def answer(self, path, headers, body):
        """Returns a status, headers and a JSON value."""
        raise NotImplementedError

    def __enter__(self):
        peer = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                status, headers, value = peer.answer(self.path, self.headers, body)
                self.send_response(status)
                for header in ({"Content-Type": "application/json"} | headers).items():
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(json.dumps(value).encode())

            do_POST = do_GET

            def log_message(self, *arguments):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if self.tls:
            self.server.socket = self.tls.wrap_socket(self.server.socket, server_side=True)
        # Callers hang up, and are killed, on purpose.
        self.server.handle_error = lambda *_: None
        self.address = f"http://127.0.0.1:{self.server.server_port}"
        threading.Thread(target=self.server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *fault):
        self.server.shutdown()
        self.server.server_close()


class Receiver(Peer):
    def __init__(self, tls=None):
        self.tls = tls
        self.calls, self.status, self.open = [], 200, threading.Event()
        self.open.set()

    def answer(self, path, headers, body):
        self.calls.append((path, headers, body))
        self.open.wait(60)
        return self.status, {"Location": f"{self.address}/moved"}, {}

    @property
    def events(self):
        return [json.loads(body) for _, _, body in self.calls]


class Provider(Peer):
    """Signs in whoever `claims` describes, by the authorization code flow with PKCE."""

    CLIENT, SECRET = "registry", "a secret for tests"

    def __init__(self):
        self.claims, self.audience, self.key = {}, self.CLIENT, rsa.generate_private_key(65537, 2048)

    def answer(self, path, headers, body):
        route, query = urlsplit(path).path, dict(parse_qsl(urlsplit(path).query or body.decode()))
        if route == "/.well-known/openid-configuration":
            routes = {f"{name}_endpoint": f"{self.address}/{name}" for name in ("authorization", "token", "userinfo")}
            return 200, {}, {"issuer": self.address, "jwks_uri": f"{self.address}/keys", **routes}
        if route == "/authorization":
            back = urlencode({"code": query["code_challenge"], "state": query["state"]})
            return 302, {"Location": f"{query['redirect_uri']}?{back}"}, {}
        if route == "/token":
            proof = urlsafe_b64encode(hashlib.sha256(query["code_verifier"].encode()).digest()).rstrip(b"=").decode()
            if (query["client_id"], query["client_secret"], query["code"]) != (self.CLIENT, self.SECRET, proof):
                return 400, {}, {"error": "invalid_grant"}
            now = int(time.time())
            claims = {"iss": self.address, "aud": self.audience, "iat": now, "exp": now + 60, **self.claims}
            return 200, {}, {"access_token": "opaque", "id_token": jwt.encode(claims, self.key, "RS256")}
        return (200, {}, self.claims) if headers["Authorization"] == "Bearer opaque" else (401, {}, {})


def certificate_for(host, folder):
    """TLS contexts: a server's, with a certificate for this name, and a client's that trusts it."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string(f"CN={host}")
    draft = x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
    draft = draft.add_extension(x509.SubjectAlternativeName([x509.DNSName(host)]), critical=False)
    public = draft.sign(key, hashes.SHA256()).public_bytes(Encoding.PEM)
    (folder / "both.pem").write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()) + public)
    server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    server.load_cert_chain(folder / "both.pem")
    return server, ssl.create_default_context(cadata=public.decode())
