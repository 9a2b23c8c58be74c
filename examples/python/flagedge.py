"""A flagedge client for Python 3.10 or later, to copy into your project. It follows flagedge's docs/clients.md.

Make one client for the process, and share it between threads:

    client = Client("http://127.0.0.1:8016")
    flags = client.evaluate({"sso": False}, {"userId": "u1", "tenantId": "acme"})
"""

import copy
import json
import logging
import math
import os
import re
import threading
import time
from collections import defaultdict
from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import suppress
from datetime import date
from decimal import Decimal
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Any
from urllib.parse import urlsplit
from uuid import UUID

_log = logging.getLogger("flagedge")

_Answer = dict[str, Any]
_MOST_DEPTH = 30  # The edge refuses a whole request that is nested more deeply.


class _RefusalError(Exception):
    """The edge itself refused the request, so someone has to correct it."""


class Client:
    """Evaluates flags at an edge, and never serves a flag that it has seen stopped until it sees a later lift."""

    def __init__(self, url: str = "http://127.0.0.1:8016", token: str = "", timeout: float = 0.5) -> None:
        """Make a client whose calls each take at most `timeout` seconds."""
        edge = urlsplit(url)
        if edge.scheme not in ("http", "https") or not edge.hostname or edge.username or edge.port == 0:
            raise ValueError("the edge's URL must be like http://HOST:PORT or https://HOST/PREFIX")
        if not re.fullmatch("[!-~]*", token):
            raise ValueError("the token must be printable ASCII with no spaces")
        # Unlike urllib, http.client follows no redirect and uses no proxy, so only the edge sees the token.
        self._connection_type = HTTPSConnection if edge.scheme == "https" else HTTPConnection
        self._host = edge.netloc
        self._path = edge.path.rstrip("/") + "/api/v1/features/evaluate?versions"
        self._headers = {"Content-Type": "application/json"} | ({"X-API-Key": token} if token else {})
        self._timeout = timeout
        # By process id, because a forked worker that used its parent's connection could read another user's answer.
        self._idle: defaultdict[int, list[HTTPConnection]] = defaultdict(list)
        self._lock = threading.Lock()
        self._seen: dict[str, _Answer] = {}
        self._last_problem = ""

    def evaluate(self, defaults: Mapping[str, Any], context: Mapping[str, Any]) -> dict[str, Any]:
        """Return the value of each flag that `defaults` names, in one call. A failure is logged, and never raised."""
        answers = {}
        try:
            answers = self._ask(list(defaults), context)
            self._last_problem = ""
        except _RefusalError as error:
            self._report(logging.ERROR, f"the edge refused the request: {error}")
        except Exception as error:
            self._report(logging.WARNING, f"the edge did not answer: {error!r}")
        with self._lock:
            return {key: self._serve(key, answers.get(key), default) for key, default in defaults.items()}

    def _serve(self, key: str, answer: _Answer | None, default: object) -> object:
        seen = self._seen.get(key)
        if answer and (_is_newer(answer, seen) if seen else answer["version"]):
            seen = self._seen[key] = answer
        if not seen or not seen["version"]:
            return default
        result = answer if answer and answer["version"] == seen["version"] else seen["fallback"]
        return copy.deepcopy(result["value"])

    def _ask(self, keys: list[str], context: Mapping[str, Any]) -> dict[str, _Answer]:
        request = json.dumps({"keys": keys, "context": _writable(context)}).encode()
        # A socket's time-out bounds each read, but not their sum or the look-up of a name. Waiting for a thread does.
        reply: Future[tuple[int, bytes]] = Future()
        threading.Thread(target=self._post, args=(request, reply), daemon=True).start()
        status, text = reply.result(self._timeout)
        body = {}
        with suppress(ValueError):
            body = json.loads(text)
        if status == 200 and all(_is_answer(body.get(key)) for key in keys):
            return {key: body[key] for key in keys}
        is_edges_error = "message" in body and re.fullmatch("[A-Z][A-Z0-9_]*", str(body.get("error")))
        if 400 <= status < 500 and status not in (408, 429) and is_edges_error:
            raise _RefusalError(f"{status} {body['error']} {body['message']!r}")
        raise HTTPException(f"status {status}, and no answer in the body")

    def _post(self, request: bytes, reply: Future[tuple[int, bytes]]) -> None:
        try:
            # There may be no idle connection, or the edge may have closed it.
            with suppress(IndexError, OSError):
                return reply.set_result(self._exchange(self._idle[os.getpid()].pop(), request))
            reply.set_result(self._exchange(self._connection_type(self._host, timeout=self._timeout), request))
        except Exception as error:
            reply.set_exception(error)

    def _exchange(self, connection: HTTPConnection, request: bytes) -> tuple[int, bytes]:
        deadline = time.monotonic() + self._timeout
        text = b""
        try:
            connection.request("POST", self._path, request, self._headers)
            with connection.getresponse() as response:
                while chunk := response.read1(1 << 20):
                    text += chunk
                    if time.monotonic() > deadline:
                        raise TimeoutError  # The caller has left, and an endless body must not keep this thread.
        except Exception:
            connection.close()
            raise
        self._idle[os.getpid()].append(connection)
        return response.status, text

    def _report(self, level: int, problem: str) -> None:
        if problem != self._last_problem:
            self._last_problem = problem
            _log.log(level, "%s", problem)


def _is_newer(answer: _Answer, seen: _Answer) -> bool:
    is_later_stop = answer["stoppedAt"] > max(seen["stoppedAt"], seen["liftedAt"])
    drops_stop = answer["stoppedAt"] < seen["stoppedAt"] and answer["liftedAt"] <= seen["stoppedAt"]
    return bool(is_later_stop or (answer["revision"] >= seen["revision"] and not drops_stop))


def _is_answer(answer: Any) -> bool:
    match answer:
        case {"version": str(), "revision": int(), "stoppedAt": int(), "liftedAt": int(), "value": _}:
            return answer["version"] == "" or "value" in answer["fallback"]
    return False


def _writable(value: object, parents: tuple[int, ...] = ()) -> object:
    """Copy a value, with None for each part that JSON cannot hold. The edge counts such an attribute as missing."""
    with suppress(Exception):
        if isinstance(value, str | int):
            json.dumps(value)  # Python refuses to write an integer of thousands of digits.
            return value
        if isinstance(value, float | Decimal) and math.isfinite(value):
            return float(value)
        if isinstance(value, UUID):
            return str(value)
        if isinstance(value, date):
            return value.isoformat()
        if id(value) in parents or len(parents) >= _MOST_DEPTH:
            return None
        parents = (*parents, id(value))
        if isinstance(value, Mapping):
            return {name: _writable(item, parents) for name, item in value.items() if isinstance(name, str)}
        if isinstance(value, list | tuple | set | frozenset):
            return [_writable(item, parents) for item in value]
    return None
