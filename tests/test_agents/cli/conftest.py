import pytest

TABLE = "species,[red]north\x1b[2J,$^south$\n" + "".join(
    f"s{i},{1 if i < 30 else 0},{0 if i < 30 else 9}\n" for i in range(34)
)


@pytest.fixture(autouse=True)
def table(tmp_path):
    (tmp_path / "counts.csv").write_text(TABLE)
