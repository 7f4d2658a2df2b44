"""The cache of compiled code is never stale, and never in the way."""

import gc
import os

import numba
import pytest
from support import python

from discovery_env.utils.compile_cache import COMPILING, private_folder
from discovery_env.utils.compiling import compiled

PROGRAM = "from toy.outer import f; print(f(1), sum(f.stats.cache_hits.values()))"
HEADER = "from discovery_env.utils.compiling import compiled\n"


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


@pytest.mark.slow
def test_a_damaged_entry_is_rebuilt_and_an_unwritable_one_bypassed(toy):
    run(toy)
    empty, flipped = sorted(toy.glob("__pycache__/*.nbc"))
    empty.write_bytes(b"")
    flipped.write_bytes(flipped.read_bytes().replace(b"ELF", b"FLE"))
    assert (run(toy), run(toy)) == ((20, 0), (20, 1))
    flipped.unlink()
    flipped.mkdir()  # unlike a file's mode, this stops root too
    assert run(toy) == (20, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        "del c.CompileResultCacheImpl",
        "del c.CacheImpl._locator_classes",
        "c.Cache.__init__ = lambda self, function, required: None",
        "c.Cache._cache_file = property(lambda self: self.moved, c.Cache._move)",
        "c.Cache._index_key = lambda self, signature, codegen: (signature,)",
    ],
)
def test_if_numbas_private_classes_change_it_compiles_without_a_cache(toy, change):
    program = f"""
import warnings, numba.core.caching as c
c.Cache._move = lambda self, file: setattr(self, "moved", file)
{change}
with warnings.catch_warnings(record=True) as caught:
    {PROGRAM}
print(*(warning.message for warning in caught), sep="\\n")
"""
    result, warning = python("-B", "-c", program, cwd=toy.parent).splitlines()
    assert (result, "every run compiles again" in warning) == ("20 0", True)
    assert not list(toy.glob("__pycache__/*"))


@pytest.mark.slow
def test_with_no_folder_of_numbas_the_cache_is_private_or_the_message_says_what_to_set(
    toy, tmp_path, monkeypatch
):
    (blocked := toy / "__pycache__").touch()  # a file, in which not even root can make a folder
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(blocked))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    program = f"import discovery_env.utils.compile_cache as c\nwith c.announcing(print): {PROGRAM}"
    outputs = [python("-B", "-c", program, cwd=tmp_path) for _ in range(2)]
    assert outputs == [f"{COMPILING}\n20 0\n", "20 1\n"]
    (folder,) = tmp_path.glob("discovery-env-*")
    assert folder.stat().st_mode & 0o777 == 0o700
    folder.chmod(0o777)
    message, result = python("-B", "-c", program, cwd=tmp_path).splitlines()
    assert ("set NUMBA_CACHE_DIR" in message, result) == (True, "20 0")


@pytest.mark.parametrize("fault", ["link", "file", "group", "owner", "parent", "none"])
def test_a_folder_that_another_user_could_fill_is_not_private(fault, tmp_path, monkeypatch):
    (shared := tmp_path / "shared").mkdir()
    shared.chmod(0o777 if fault == "parent" else 0o1777)
    monkeypatch.setattr("tempfile.tempdir", str(shared))
    if fault == "owner":
        other = os.geteuid() + 1
        monkeypatch.setattr(os, "geteuid", lambda: other)
    folder = shared / f"code-{os.geteuid()}"
    if fault == "link":
        folder.symlink_to(tmp_path)
    elif fault == "file":
        folder.touch(0o700)
    else:
        folder.mkdir()
        folder.chmod(0o770 if fault == "group" else 0o700)
    assert private_folder("code") == (folder if fault == "none" else None)


def test_the_garbage_collector_is_as_it_was_after_compiling_or_failing_to():
    for is_enabled in (False, True):
        (gc.enable if is_enabled else gc.disable)()
        assert compiled()(lambda x: x + 1)(1) == 2
        with pytest.raises(numba.TypingError):
            compiled()(lambda x: x.no_such_attribute)(1)
        assert gc.isenabled() == is_enabled
