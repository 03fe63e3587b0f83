"""The passes search, the export form, and streaming."""

import html
import http.client
import re
import shlex
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pyarrow.parquet as pq
import pytest
import xarray as xr

from tests.support.processes import address_of, has_ended, running, wait_until
from tests.support.text import edr

OURS = "/edrarchive/-"
QUERY = "satellite=F18&polar=70&with_=quality&with_=track&where=density>0;altitude>0&quality=good"


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet", "nc", "EDR"])
def test_the_form_s_download_is_what_its_command_writes(get, demo, cli, suffix):
    query = "satellite=F18&polar=70" if suffix == "EDR" else QUERY
    page = html.unescape(get(f"{OURS}/export?table=samples&format={suffix}&start=&{query}").text)
    reply = get(re.search(r'class="button" href="([^"]*)"', page)[1])
    command, python = re.findall(r"<pre>(.*?)</pre>", page, re.DOTALL)
    words = shlex.split(command)[1:-1]
    assert cli(*words, demo.db).status == 0
    written = Path(words[-2])
    assert written.name in reply.headers["content-disposition"]
    Path("download").write_bytes(reply.content)
    read = {"parquet": pq.read_table, "nc": lambda path: xr.load_dataset(path, engine="netcdf4")}
    if suffix in read:
        assert read[suffix]("download").equals(read[suffix](written))
    else:
        assert reply.content == written.read_bytes()
    if suffix == "csv":
        exec(python.replace("'edrarchive.db'", repr(str(demo.db))), found := {})
        assert len(found["frame"]) == reply.text.count("\n") - 1 > 1000


def test_the_list_of_passes_is_the_command_s(get, demo, cli):
    expected = cli(
        "passes", "--db", demo.db, "--lat", "40,70", "--lon", "-80,-60", "--format", "csv"
    )
    assert get(f"{OURS}/passes.csv?latitude=40,70&longitude=-80,-60").text == expected.out


def test_a_download_stops_with_its_visitor_and_never_ends_well_after_a_failure(archive, put):
    day = edr(range(600))
    for number in range(10, 20):
        put(f"{number}.EDR", day.replace(b"20150317", b"201503%d" % number))
    archive.ingest("data", index_only=True)
    with running("serve", "--port", 0) as server, ExitStack() as stack:

        def begin():
            connection = http.client.HTTPConnection(urlsplit(address_of(server)).netloc)
            stack.callback(connection.close)
            connection.request("GET", f"{OURS}/export/samples.json")
            reply = connection.getresponse()
            assert reply.read(9) == b'[\n{"satel'
            return connection, reply

        connection, reply = begin()
        worker = max(psutil.Process(server.pid).children(), key=lambda each: each.create_time())
        reply.close()
        connection.close()
        wait_until(lambda: has_ended(worker))

        _, reply = begin()
        put("19.EDR", b"gone")  # which the stream, held up by its reader, has yet to reach
        with pytest.raises(http.client.IncompleteRead) as broken:
            reply.read()
        assert broken.value.partial.endswith(b"is incomplete.\n")
