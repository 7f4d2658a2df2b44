import shutil

import pytest


@pytest.fixture
def saved(release, tmp_path, monkeypatch):
    """Runs the test in a copy of the release's folder."""
    shutil.copytree(release, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path
