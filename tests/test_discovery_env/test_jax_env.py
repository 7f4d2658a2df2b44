"""The JAX form is tested in another process, since one that has imported JAX no longer forks."""

import sys
from pathlib import Path

import pytest
from support import python

import discovery_env


@pytest.mark.slow
def test_the_jax_form(monkeypatch):
    monkeypatch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")  # compiling takes most of the time
    checks = Path(__file__).with_name("jax_checks.py")
    assert " passed" in python("-m", "pytest", "-q", "-p", "no:cacheprovider", checks)


def test_neither_the_packages_nor_the_other_tests_import_jax():
    assert "jax" not in sys.modules


def test_without_jax_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    with pytest.raises(ImportError, match='the extra "jax"'):
        discovery_env.jax_env  # noqa: B018
    assert not hasattr(discovery_env, "torch_env")
