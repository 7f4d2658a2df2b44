"""The cache of compiled code is never stale, and never in the way."""

import pytest
from support import python

PROGRAM = "from toy.outer import f; print(f(1), sum(f.stats.cache_hits.values()))"
HEADER = "from discovery_env._support.compiling import compiled\n"


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """A package in which f(x) calls a function, which reads a constant, each in its own file."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    (package := tmp_path / "toy").mkdir()
    for name, text in {
        "__init__": "",
        "constants": "STEP = 1",
        "inner": "from toy import constants\n@compiled()\ndef g(x): return x + constants.STEP",
        "outer": "from toy.inner import g\n@compiled()\ndef f(x): return 10 * g(x)",
    }.items():
        (package / f"{name}.py").write_text(HEADER + text)
    return package


def run(toy):
    """The result, and whether it came from the cache."""
    return tuple(map(int, python("-B", "-c", PROGRAM, cwd=toy.parent).split()))


def test_an_edit_to_another_file_is_noticed(toy):
    assert (run(toy), run(toy)) == ((20, 0), (20, 1))
    (toy / "constants.py").write_text("STEP = 2")
    assert run(toy) == (30, 0)


def test_a_damaged_entry_is_rebuilt_and_an_unwritable_one_bypassed(toy):
    run(toy)
    empty, flipped = sorted(toy.glob("__pycache__/*.nbc"))
    empty.write_bytes(b"")
    flipped.write_bytes(flipped.read_bytes().replace(b"ELF", b"FLE"))
    assert (run(toy), run(toy)) == ((20, 0), (20, 1))
    flipped.unlink()
    flipped.mkdir()  # unlike a file's mode, this stops root too
    assert run(toy) == (20, 0)
