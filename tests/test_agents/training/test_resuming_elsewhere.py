"""A training run survives another processor, and a file that another program holds."""

import json
import os

import numpy as np
import pytest

from agents.training import run
from agents.training.curve import Curve
from discovery_env import Family, Problem

ZIPF = "Discovery-Zipf-v0"


def generated(error=0.0):
    return Family([Problem([{0: 0.3 + error, 1: 0.2}, {2: 0.1}], horizon=8)] * 2)


def train(out, steps):
    options = {"algo": "ppo", "seed": 0, "observation": "basic", "residual": False, "horizon": None}
    sources = {"mixture": "mixture"}
    return run.train(sources, out, steps=steps, progress=lambda *_: None, **options)


@pytest.mark.slow
def test_the_mixture_resumes_where_its_floats_differ_in_the_last_digits(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "_mixture", lambda *_: [generated(), generated()])
    first = train(tmp_path, 10_000)
    monkeypatch.setattr(run, "_mixture", lambda *_: [generated(1e-15), generated(1e-15)])
    assert train(tmp_path, 20_000).new_steps == 20_000 - first.steps

    record = json.loads((tmp_path / "settings.json").read_text())
    record["settings"]["problems"] = [["f0802c36e215", "5bb5b009c153"]]  # as 0.3.0 wrote them
    (tmp_path / "settings.json").write_text(json.dumps(record))
    assert train(tmp_path, 20_000).new_steps == 0


def test_an_id_goes_by_its_name_and_a_table_by_its_contents():
    assert run._identities({ZIPF: [generated()]}, None) == [[ZIPF]]
    assert run._identities({ZIPF: [generated()]}, [["Discovery-Rare-v0"]]) == [[ZIPF]]
    old, edited = (run._identities({"a.csv": [generated(e)]}, None) for e in (0, 0.01))
    assert old != edited
    assert run._identities({ZIPF: [generated()]}, old) == old  # a folder of 0.3.0 has the hash
    assert run._identities({"mixture": [generated()] * 2}, old) != old


@pytest.mark.parametrize(
    ("held", "other"), [("curve.csv", "curve.png"), ("curve.png", "curve.csv")]
)
def test_a_curve_that_cannot_be_replaced_only_gives_a_warning(tmp_path, monkeypatch, held, other):
    def replace_unless_held(source, target, replace=os.replace):
        if os.fspath(target).endswith(held):
            raise PermissionError(13, "in use")
        replace(source, target)

    curve = Curve([generated()], 32)
    assert np.isfinite(curve.measure(0, "uniform")).all()
    monkeypatch.setattr(os, "replace", replace_unless_held)
    with pytest.warns(UserWarning, match=f"{held} cannot be replaced"):
        curve.save(tmp_path, 0)
    assert [path.name for path in tmp_path.iterdir()] == [other]
