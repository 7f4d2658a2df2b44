import pytest

from discovery_env.tables.reader import read_table


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


@pytest.fixture
def seen():
    """A table's counts by expert and item, whatever their order."""

    def seen(table):
        pairs = zip(table.experts, table.items, table.counts, strict=True)
        return {(table.expert_names[i], table.item_names[x]): count for i, x, count in pairs}

    return seen
