"""Every reader, fed damaged files, gives a usable result or one clean error."""

import gzip
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmdp_lp import InputError
from cmdp_lp.formats import Scenario, load_policy, read_errors, read_model
from tests.support import MODELS, ROOT

SAMPLES = ROOT / "tests/formats/samples"
MACHINE = read_model(MODELS / "machine_repair.csv")


def model(path):
    assert read_model(path).transitions.sum(axis=1) == pytest.approx(1)


def errors(path, **options):
    assert all(0 <= error <= 1 for error in read_errors(path, **options).errors)


def link_policy(path):
    assert load_policy(path).table.sum(axis=-1) == pytest.approx(1, abs=1e-5)


def machine_policy(path):
    assert load_policy(path, MACHINE).model is MACHINE


def scenario(path):
    assert Scenario.read(path).link().rmax >= 0


READERS = {
    "table": (SAMPLES / "machine.csv", model),
    "drn": (SAMPLES / "machine.drn", model),
    "umb": (SAMPLES / "machine.umb", model),
    "unpacked umb": (SAMPLES / "machine.umb", model),
    "errors": (MODELS / "errors_residual.csv", errors),
    "errors by snr": (MODELS / "errors_by_snr.csv", lambda path: errors(path, snr=2)),
    "link policy": (SAMPLES / "link_policy.csv", link_policy),
    "link policy json": (SAMPLES / "link_policy.json", link_policy),
    "draw": (SAMPLES / "draw_policy.csv", machine_policy),
    "draw json": (SAMPLES / "draw_policy.json", machine_policy),
    "channel": (MODELS / "gilbert_elliott.toml", scenario),
    "scenario": (MODELS / "deadline.toml", scenario),
}
TOKENS = [b"", b"\n", b",", b";", b'"', b"-", b"0", b"9" * 25, b"/0", b"nan", b"e999", b"[", b"]", b"%", b"\xff", b"\0"]
edits = st.lists(
    st.tuples(
        st.integers(0, 10**6), st.sampled_from([0, 1, 1, 3, 20, 10**6]), st.sampled_from(TOKENS) | st.binary(max_size=3)
    ),
    min_size=1,
    max_size=3,
)


@pytest.mark.parametrize("kind", READERS)
@given(edits=edits)
def test_damaged_files(tmp_path_factory, kind, edits):
    source, read = READERS[kind]
    data = source.read_bytes()
    if kind == "unpacked umb":  # overwrite in place, so that the damage gets past the checksums
        data = bytearray(gzip.decompress(data))
        for place, _, token in edits:
            content = [k for k in range(len(data)) if data[k] and data[k // 512 * 512 + 257 :][:5] != b"ustar"]
            place = content[place % len(content)]
            data[place : place + len(token)] = token
    else:
        for place, cut, token in edits:
            place %= len(data) + 1
            data = data[:place] + token + data[place + cut :]
    path = tmp_path_factory.getbasetemp() / f"damaged{source.suffix}"
    path.write_bytes(data)
    with suppress(InputError):
        read(path)
