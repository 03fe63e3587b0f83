"""HAPI 3.3, by its specification and by its own client."""

import json
import re

import numpy as np
import pytest
from hapiclient import hapi

from edrarchive import Archive
from edrarchive.store.schema import relations
from tests.support.processes import address_of, running
from tests.support.text import edr, stamp, with_line

DATA = "data?dataset=F18_samples"
MINUTE = f"start={stamp(360)}&stop={stamp(361)}"


def test_hapiclient_reads_the_values_of_series(demo, tmp_path):
    window = stamp(1140), stamp(1160)  # in which the drift meter fails
    with running("serve", "--port", 0, "--db", demo.db) as server:
        for table in ("samples", "rpa_sweeps"):
            series = Archive(demo.db).series(
                table, satellite=17, start=window[0], end=window[1], with_="quality,track"
            )
            del series["satellite"]
            series["time"] = np.datetime_as_string(series["time"], timezone="UTC")
            for format in ("csv", "binary"):
                options = {
                    "format": format,
                    "cache": False,
                    "usecache": False,
                    "cachedir": str(tmp_path),
                }
                data, _ = hapi(f"{address_of(server)}hapi", f"F17_{table}", "", *window, **options)
                assert data.dtype.names == tuple(series)
                for name, values in series.items():
                    np.testing.assert_array_equal(data[name].astype(values.dtype), values, name)


def test_the_metadata(get):
    assert get("/hapi/capabilities").json()["outputFormats"] == ["csv", "binary", "json"]
    assert {"id", "title", "contact"} < get("/edrarchive/-/hapi/about").json().keys()
    catalog = {
        entry["id"]: entry["info"] for entry in get("/hapi/catalog?depth=all").json()["catalog"]
    }
    info = get("/hapi/info?id=F18_samples").json()
    assert len(catalog) == 21
    assert info.pop("HAPI") == "3.3"
    assert info.pop("status")["code"] == 1200
    assert info == catalog["F18_samples"]
    assert info["startDate"] == stamp(360)
    assert info["stopDate"] == stamp(840)
    assert "Synthetic" in info["description"]
    assert info["parameters"][1] | {"description": ""} == {
        "name": "density",
        "type": "double",
        "units": "cm-3",
        "fill": "NaN",
        "description": "",
    }


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        ("nothing", 1400),
        ("info", 1400),
        (f"{DATA}&start=2015-076", 1400),
        (f"{DATA}&{MINUTE}&id=F18_samples", 1400),
        (f"{DATA}&{MINUTE}&polar=60", 1401),
        ("about?x=1", 1401),
        *(
            (f"{DATA}&start={text}&stop=2015-077", 1402)
            for text in ("20150317", "2015-03-17 06", "2015-02-30", "7d", "2015-03T06")
        ),
        (f"{DATA}&start=2015-076&stop=2015-03-17T25Z", 1403),
        (f"{DATA}&start=2015-076&stop=2015-03-17Z", 1404),
        (f"{DATA}&start=1800Z&stop=2015-077", 1405),
        ("info?dataset=F12_samples", 1406),
        ("info?dataset=F18_files", 1406),
        ("info?dataset=F18_ckl&parameters=<b>", 1407),
        (f"{DATA}&{MINUTE}&format=xml", 1409),
        (f"{DATA}&{MINUTE}&include=all", 1410),
        (f"{DATA}&{MINUTE}&parameters=latitude,density", 1411),
        (f"{DATA}&{MINUTE}&parameters=density,density", 1411),
        ("catalog?resolve_references=maybe", 1412),
        ("catalog?depth=2", 1413),
    ],
)
def test_each_mistake_has_its_code(get, request_, code):
    reply = get(f"/hapi/{request_}")
    assert reply.status_code == (404 if code in (1406, 1407) else 400)
    assert reply.json()["status"]["code"] == code
    assert reply.headers["access-control-allow-origin"] == "*"
    assert "<b>" not in reply.text


def test_subsets_headers_older_names_and_times(get, monkeypatch):
    older = "id=F18_samples&time.min=2015-076T06:00:58.000000001Z&time.max=2015-03-17T06:01:01"
    assert get(f"/hapi/data?{older}&parameters=time").text.split() == [stamp(360, 59), stamp(361)]
    lines = get(
        f"/hapi/data?{older}&parameters=ep_density,density_source&include=header"
    ).text.splitlines()
    header = json.loads("".join(line[1:] for line in lines[:-2]))
    assert header["format"] == "csv"
    assert len(header["parameters"]) == 3
    assert lines[-1] == f"{stamp(361)},NaN,1"
    as_json = get(f"/hapi/data?{older}&parameters=ep_density,density_source&format=json").json()
    assert as_json.pop("data")[-1] == [stamp(361), "NaN", 1]
    assert as_json == header | {"format": "json"}
    assert get(f"/hapi/{DATA}&{MINUTE}", "HEAD").headers["content-type"] == "text/csv"
    assert get("/hapi/info/?id=F18_ckl").headers["location"] == "/edrarchive/-/hapi/info?id=F18_ckl"
    assert get("/hapi/about", "POST").status_code == 405
    monkeypatch.setattr("edrarchive.web.limits.MOST_DAYS", 0)
    assert get(f"/hapi/{DATA}&{MINUTE}").json()["status"]["code"] == 1408


def test_an_empty_range(get):
    empty = f"/hapi/{DATA}&start=2015-076&stop=2015-076T01"
    assert get(empty).status_code == 200
    assert get(empty).content == b""
    document = get(f"{empty}&format=json").json()
    assert document["status"]["code"] == 1201
    assert document["data"] == []
    assert '"code": 1201' in get(f"{empty}&format=binary&include=header").text


def test_times_never_go_backwards_and_a_sweep_with_no_time_is_left_out(archive, put, site):
    text = edr([1439, 1440])
    for line, time in ((98, b"     9"), (198, b" 86391"), (199, b" 99999"), (200, b" 40000")):
        text = with_line(text, line, lambda old, time=time: time + old[6:])
    text = with_line(text, 201, lambda old: old.replace(b"  7503", b" 99999"))
    archive.ingest(put("a.EDR", text))
    query = "dataset=F16_rpa_sweeps&start=2015-076&stop=2015-078&parameters=light_ion_flag"
    rows = [line.split(",") for line in site(archive.path)(f"/hapi/data?{query}").text.split()]
    seconds = sorted([*range(-58, -2, 4), 9, -9, *range(14, 60, 4)])
    assert [time for time, _ in rows] == [stamp(1440, second) for second in seconds]
    assert dict(rows)[stamp(1440, 14)] == "-2147483648"


def test_descriptions_spell_out_codes(get):
    catalog = get("/hapi/catalog?depth=all").json()["catalog"]
    described = {
        (entry["id"], each["name"]): each["description"]
        for entry in catalog
        for each in entry["info"]["parameters"]
    }
    assert "3 = 256 points; 4 = 512 points" in described["F16_ckl", "qualifier"]
    names = "|".join(name for name in relations() if "_" in name)
    assert [text for text in described.values() if re.search(rf"\b({names})\b", text)] == []
