"""Serves the Python client to the table of scenarios. See driverRequest in drivers_test.go."""

import json
import sys
from collections import UserDict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from flagedge import Client

clients: dict[str, Client] = {}


class Throwing(UserDict[str, object]):
    def __getitem__(self, key: str) -> object:
        raise RuntimeError(key)


def odd_values() -> dict[Any, object]:
    cycle: dict[str, object] = {}
    cycle.update(left=cycle, right=cycle)
    deep: object = 1
    for _ in range(2000):
        deep = [deep]
    return {
        "big": 2**53 + 1,
        "list": [float("nan"), "kept"],
        "nan": float("inf"),
        "cycle": cycle,
        "deep": deep,
        "huge": 10**5000,
        "object": object(),
        "surrogate": "\ud800",
        "throwing": Throwing(a=1),
        ("not", "text"): 1,
    }


class Handler(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        new = Client(request["url"], request["token"], request["timeoutMs"] / 1000)
        context = {"targetingKey": "visitor-" + request["user"]} | (odd_values() if request["odd"] else {})
        values = clients.setdefault(request["client"], new).evaluate(request["defaults"], context)
        self.send_response_only(200)
        self.end_headers()
        self.wfile.write(json.dumps(values).encode())


class Server(ThreadingHTTPServer):
    request_queue_size = 128


Server(("127.0.0.1", int(sys.argv[1])), Handler).serve_forever()
