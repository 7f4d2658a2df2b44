import json

import pytest

TABLE = "species,[red]north\x1b[2J,$^south$\n" + "".join(
    f"s{i},{1 if i < 30 else 0},{0 if i < 30 else 9}\n" for i in range(34)
)


@pytest.fixture(autouse=True)
def table(tmp_path):
    (tmp_path / "counts.csv").write_text(TABLE)


def test_advise(discovery):
    north, south = json.loads(discovery("advise", "counts.csv", "--next", 20, "--json").out)[
        "sources"
    ]
    assert [north[key] for key in ("draws", "species", "hapaxes", "next_draws")] == [30, 30, 30, 20]
    assert (south["chance_of_new"], south["species"]) == (0, 4)
    assert 19 < north["expected_finds"] <= 20
    assert "[red]north\\x1b[2J" in discovery("advise", "counts.csv").out
