"""A local HAPI server with one synthetic dataset, shaped like CDAWeb's five-minute OMNI."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

from tests.support.text import stamp

CDAWEB = "https://cdaweb.gsfc.nasa.gov/hapi"
_REPLY = {
    "HAPI": "2.0",
    "status": {"code": 1200, "message": "OK"},
    "outputFormats": ["csv"],
    "catalog": [{"id": "OMNI_HRO_5MIN"}],
    "startDate": "1981-01-01T00:00:00Z",
    "stopDate": "2020-01-01T00:00:00Z",
    "parameters": [
        {"name": "Time", "type": "isotime", "length": 24, "units": "UTC", "fill": None},
        {"name": "BZ_GSM", "type": "double", "units": "nT", "fill": "9999.99"},
    ],
}
_ROWS = (f"{stamp(5 * n)[:-1]}.000Z,{(-7.5, 2, 9999.99)[n % 3]}\n" for n in range(576))
_DATA = "".join(_ROWS)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.end_headers()
        self.wfile.write((_DATA if "/data?" in self.path else json.dumps(_REPLY)).encode())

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
