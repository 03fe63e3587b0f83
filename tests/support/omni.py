"""A local HAPI server with one synthetic dataset, shaped like CDAWeb's five-minute OMNI."""

import json
import struct
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np

from tests.support.text import stamp

CDAWEB = "https://cdaweb.gsfc.nasa.gov/hapi"
_REPLY = {
    "HAPI": "2.0",
    "status": {"code": 1200, "message": "OK"},
    "outputFormats": ["csv", "binary"],
    "catalog": [{"id": "OMNI_HRO_5MIN"}],
    "startDate": "1981-01-01T00:00:00Z",
    "stopDate": "2020-01-01T00:00:00Z",
    "parameters": [
        {"name": "Time", "type": "isotime", "length": 24, "units": "UTC", "fill": None},
        {"name": "BZ_GSM", "type": "double", "units": "nT", "fill": "9999.99"},
    ],
}
# CDAWeb keeps single precision and sends double, so its fill arrives as 9999.990234375.
_VALUES = np.array([-7.5, 2, 9999.99], np.float32).tolist()
_DATA = b"".join(
    struct.pack("<24sd", f"{stamp(5 * n)[:-1]}.000Z".encode(), _VALUES[n % 3]) for n in range(576)
)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        is_data = "/data?" in self.path
        self.send_response(400 if is_data and "format=binary" not in self.path else 200)
        self.end_headers()
        self.wfile.write(_DATA if is_data else json.dumps(_REPLY).encode())

    def log_message(self, *_):
        pass


@contextmanager
def omni_stand_in():
    with HTTPServer(("127.0.0.1", 0), _Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/hapi"
        finally:
            server.shutdown()
