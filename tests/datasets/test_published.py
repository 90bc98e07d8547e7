"""The published sets. Downloads come from a server started here, never from the network."""

import functools
import gzip
import hashlib
import http.server
import sqlite3
import threading
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import pytest

from connectotype.datasets import describe, downloads, load_dataset, numeric_column
from tests.datasets.samples import lacking, pairs, refusal

RETINA = """
CREATE TABLE cells (cell_id, type_id);
CREATE TABLE types (type_id, designation, coarse);
CREATE TABLE somapositions (id, cell_id, x, y, z);
CREATE TABLE contacts (id, from_id, to_id, x, y, z, area);
INSERT INTO cells VALUES (1, 1), (2, 58), (3, 75), (4, 13);
INSERT INTO somapositions VALUES (1, 2, 40.0, 3.0, 4.0), (2, 1, 110.5, 1.0, 2.0), (3, 3, 50, 5, 6);
INSERT INTO contacts VALUES (1, 1, 2, 70.5, 0, 0, 0.5), (2, 2, 1, 71.5, 0, 0, 2.0),
    (3, 1, 3, 72.5, 0, 0, 0.06), (4, 1, 3, 73.5, 0, 0, 0.06), (5, 2, 3, 74.5, 0, 0, 9.0),
    (6, 3, 4, 75.5, 0, 0, 1.0);
"""
PROCESSOR = """
CREATE TABLE transistors (name, gate_id, c1_id, c2_id, x, y);
CREATE TABLE wires (id, name);
INSERT INTO wires VALUES (710, 'clock'), (1, 'nan');
INSERT INTO transistors VALUES ('t1', 710, 1, 558, 1500, 2000), ('t2', 710, 1, 2, 1600, 2000),
    ('t3', 1, 2, 558, 1700, 2000), ('t4', 2, 657, 5, 1800, 2000), ('t5', 710, 1, 2, 9000, 2000);
"""


def database(path, script):
    path.parent.mkdir(parents=True, exist_ok=True)
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)
    return path


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    """A local stand-in for the authors' repository, an empty cache, and no data folder."""
    root, requests = tmp_path / "served", []
    chip = database(root / downloads.MOS6502.path, PROCESSOR).read_bytes()
    packed = gzip.compress(database(root / "mouseretina" / "plain.db", RETINA).read_bytes())
    (root / downloads.RETINA.path).write_bytes(packed)
    blob_id = hashlib.sha1(b"blob %d\0%s" % (len(packed), packed)).hexdigest()
    digest = hashlib.sha256(chip).hexdigest()

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            requests.append(self.path)

    daemon = http.server.HTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=root))
    threading.Thread(target=daemon.serve_forever, args=[0.01], daemon=True).start()
    monkeypatch.setattr(downloads, "BASE_URL", f"http://127.0.0.1:{daemon.server_port}")
    monkeypatch.setattr(downloads, "RETINA", replace(downloads.RETINA, digest=blob_id))
    monkeypatch.setattr(downloads, "MOS6502", replace(downloads.MOS6502, digest=digest))
    monkeypatch.setattr(downloads, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setenv("CONNECTOTYPE_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def stop():
        daemon.shutdown()
        daemon.server_close()

    yield SimpleNamespace(root=root, requests=requests, stop=stop)
    stop()


def sizes(connectome):
    return {name: (g["pairs"], g["total"]) for name, g in describe(connectome)["graphs"].items()}


def test_worm():
    worm = load_dataset("celegans", known_types="type")
    assert sizes(worm) == {"chemical": (2194, 6394), "electrical": (514, 887)}
    assert (worm.n_cells, len(set(worm.known_types))) == (279, 103)
    assert (worm.graphs["electrical"].directed, worm.graphs["electrical"].self_pairs) == (False, 3)
    assert load_dataset("celegans").known_types is None


def test_options_apply_to_a_data_set():
    worm = load_dataset("celegans", min_synapses=2, unobserved=[("ADAL", "AIBR")])
    assert min(pairs(worm, "chemical").values()) == 2
    assert ("ADAL", "AIBR") not in pairs(worm, "chemical")
    assert "celegans, retina, mos6502" in refusal(load_dataset, "fly")


def test_retina_database():
    retina = load_dataset("retina")
    assert pairs(retina, "contacts") == {("1", "2"): 1}
    assert retina.positions.tolist() == [[1, 2, 110.5], [3, 4, 40], [5, 6, 50]]
    assert numeric_column(retina, "depth").tolist() == [110.5, 40, 50]
    assert list(retina.cells["coarse_type"]) == ["ganglion", "bipolar", "other"]
    depths = retina.synapses.groupby("cell")["depth"].apply(sorted).to_dict()
    assert depths == {0: [70.5, 71.5], 1: [70.5, 71.5], 2: [75.5]}


def test_pin_graphs():
    chip = load_dataset("mos6502")
    assert {name: set(pairs(chip, name)) for name in chip.graphs} == {
        "gate_gate": {("t1", "t2")},
        "c1_c1": {("t1", "t2")},
        "c2_c2": {("t1", "t3")},
        "gate_c1": {("t3", "t1"), ("t3", "t2"), ("t4", "t3")},
        "gate_c2": {("t4", "t2")},
        "c1_c2": {("t3", "t2")},
    }
    assert list(chip.cells["clocked"]) == [True, True, False, False]
    assert list(chip.cells["grounded"]) == [True, False, True, False]


def test_one_download_unless_the_cache_is_damaged(server, tmp_path):
    load_dataset("mos6502")
    load_dataset("mos6502")
    assert len(server.requests) == 1
    (tmp_path / "cache" / "mos6502.db").write_bytes(b"damaged")
    assert load_dataset("mos6502").n_cells == 4
    assert len(server.requests) == 2


@pytest.mark.parametrize("name", ["retina", "mos6502"])
def test_a_wrong_file_is_not_kept(name, server, tmp_path):
    with (server.root / getattr(downloads, name.upper()).path).open("ab") as served:
        served.write(b"\0")
    assert "checksum" in refusal(load_dataset, name)
    assert not list((tmp_path / "cache").iterdir())


def test_offline_says_what_to_put_where_and_that_works(server, tmp_path):
    server.stop()
    message = refusal(load_dataset, "retina")
    assert not lacking(message, downloads.RETINA.path, "retina/mouseretina.db.gz", "CONNECTOTYPE_D")
    (tmp_path / "data" / "retina").mkdir(parents=True)
    copy = (server.root / downloads.RETINA.path).rename(tmp_path / "data/retina/mouseretina.db.gz")
    assert load_dataset("retina").n_cells == 3
    copy.write_bytes(gzip.compress(b"no database"))
    assert "damaged" in refusal(load_dataset, "retina")


def test_real_retina_and_processor(real_data, monkeypatch):
    monkeypatch.setenv("CONNECTOTYPE_DATA", str(real_data))
    retina, chip = load_dataset("retina"), load_dataset("mos6502")
    assert (retina.n_cells, sizes(retina)) == (950, {"contacts": (56_799, 56_799)})
    assert numeric_column(retina, "depth").tolist() == retina.positions[:, 2].tolist()
    assert (chip.n_cells, len(chip.graphs)) == (312, 6)
