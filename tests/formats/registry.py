"""A stand-in for a Schema Registry and for AWS Glue's, on loopback.

It answers the three calls that the product makes, as those two APIs are documented to.
"""

import base64
import io
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import fastavro

from tests.formats.forms import SCHEMA_VERSION

TYPE = {"type": "enum", "name": "Kind", "symbols": ["rotation", "compromise"]}
FIELDS = [
    {"name": "time", "type": {"type": "long", "logicalType": "timestamp-millis"}},
    {"name": "subject", "type": ["null", "string"]},
]
EVENT = {"type": "record", "name": "Event", "fields": [{"name": "type", "type": TYPE}, *FIELDS]}
REFERRING = EVENT | {"fields": [{"name": "type", "type": "Kind"}, *FIELDS]}
ANSWERS = {
    "/schemas/ids/10": {"schema": json.dumps(EVENT)},
    "/schemas/ids/11": {
        "schema": json.dumps(REFERRING),
        "references": [{"name": "Kind", "subject": "kind", "version": 1}],
    },
    "/subjects/kind/versions/1": {
        "subject": "kind",
        "version": 1,
        "id": 9,
        "schema": json.dumps(TYPE),
    },
    "/schemas/ids/12": {"schema": 'syntax = "proto3";', "schemaType": "PROTOBUF"},
}


def avro(subject, time):
    out = io.BytesIO()
    fastavro.schemaless_writer(out, EVENT, {"type": "rotation", "time": time, "subject": subject})
    return out.getvalue()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path = self.path.partition("?")[0]
        login = self.server.login and f"Basic {base64.b64encode(self.server.login).decode()}"
        if login and self.headers["Authorization"] != login:
            self.answer(401, {"error_code": 401, "message": "Unauthorized"})
        elif path in ANSWERS:
            self.answer(200, ANSWERS[path])
        else:
            code = 40403 if path.startswith("/schemas/ids/") else 404
            self.answer(404, {"error_code": code, "message": "Not found"})

    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if request["SchemaVersionId"] == str(SCHEMA_VERSION):
            self.answer(200, {"SchemaDefinition": json.dumps(EVENT), "DataFormat": "AVRO"})
        else:
            self.answer(400, {"__type": "EntityNotFoundException", "Message": "Not found"})

    def answer(self, status, body):
        self.server.calls += 1
        if self.server.is_down:
            status, body = 503, {"error_code": 50003, "message": "Unavailable"}
        content = json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


class StandInRegistry(HTTPServer):
    is_down = False
    login = None
    calls = 0

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
