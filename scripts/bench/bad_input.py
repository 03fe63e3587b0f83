"""Hostile files must end quickly and clearly, under caps on memory and processor time."""

import gzip
import os
import resource

from bench.archives import day_text, delete_database
from bench.measure import peak_memory, report
from edrarchive.edr.layout import HEADER

CAP_BYTES, CAP_SECONDS = 512 << 20, 60


def _cap():
    resource.setrlimit(resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (CAP_SECONDS, CAP_SECONDS))


def _repeated(block, times, head=b""):
    def write(path):
        with path.open("wb") as file:
            file.writelines([head, *[block] * times])

    return write


def bad_input(shop):
    record = b"\n" + HEADER + day_text(0).split(HEADER)[2][:-1]
    cases = {
        "a gzip of 3 GiB of zeros": _repeated(gzip.compress(bytes(1 << 26)), 48),
        "a gzip of 3 GiB of sound records": _repeated(gzip.compress(record * 8800), 48),
        "a gigabyte with no line end": _repeated(b"x" * (1 << 20), 1024),
        "the same after a header": _repeated(b"0.1 " * (1 << 18), 1024, HEADER),
        "a million broken records": _repeated(record[:400] * 1000, 1000),
    }
    database, log = shop.folder / "bad.db", shop.folder / "bad.log"
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    for name, write in cases.items():
        path = shop.folder / "bad.EDR"
        shop.folder.mkdir(parents=True, exist_ok=True)
        write(path)
        delete_database(database)
        with log.open("w") as errors:
            memory, seconds, status = peak_memory(
                "ingest", path, "--db", database, preexec_fn=_cap, stderr=errors, env=environment
            )
        path.unlink()
        assert status == 1 and "1 with errors" in log.read_text(), log.read_text()[-2000:]
        cause = log.read_text().splitlines()[-2].removeprefix(str(path))
        report(name, f"{seconds:.1f} s", f"{memory:.0f} MiB; {cause[:90]}")
