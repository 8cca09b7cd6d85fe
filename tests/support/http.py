"""A plain HTTP client for a daemon that a test started. It uses no proxy and follows no redirect."""

import http.client
import json
from typing import NamedTuple
from urllib.parse import urlsplit

from qc_daemon.simulation.local_daemon import FREE_PORT

HTTP = {"http": FREE_PORT}


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def text(self):
        return self.body.decode()


class Http:
    def __init__(self, url, token=None, tls=None):
        self.url, self.tls = url, tls
        self.address = urlsplit(url).hostname, urlsplit(url).port
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}

    def connect(self):
        if self.tls:
            return http.client.HTTPSConnection(*self.address, timeout=120, context=self.tls)
        return http.client.HTTPConnection(*self.address, timeout=120)

    def request(self, method, path, body=None, headers=None):
        connection = self.connect()
        try:
            connection.request(method, path, body, self.headers | (headers or {}))
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read())
        finally:
            connection.close()

    def get(self, path, headers=None):
        return self.request("GET", path, headers=headers)

    def post(self, op, headers=None, **fields):
        return self.request("POST", f"/api/{op}", json.dumps(fields), headers)
