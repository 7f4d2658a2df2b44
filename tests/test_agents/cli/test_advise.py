import json

import pytest


def test_advise(discovery):
    north, south = json.loads(discovery("advise", "counts.csv", "--next", 20, "--json").out)[
        "sources"
    ]
    assert [north[key] for key in ("draws", "species", "hapaxes", "next_draws")] == [30, 30, 30, 20]
    assert (south["chance_of_new"], south["species"]) == (0, 4)
    assert 19 < north["expected_finds"] <= 20
    assert "[red]north\\x1b[2J" in discovery("advise", "counts.csv").out


def test_json_keeps_its_keys_and_the_tables_order(discovery, tmp_path):
    (tmp_path / "t.csv").write_text("species,poor,rich\na,40,1\nb,0,1\nc,0,1\nd,0,1\n")
    figures = json.loads(discovery("advise", "t.csv", "--json").out)
    assert figures.keys() >= {"next", "agent", "expected_finds", "expected_finds_if_even"}
    assert figures["finds_low"] <= figures["expected_finds"] <= figures["finds_high"]
    assert [source["source"] for source in figures["sources"]] == ["poor", "rich"]
    assert figures["sources"][0].keys() >= {"chance_of_new", "chance_low", "chance_high"}
    output = discovery("advise", "t.csv", "--top", 1)
    assert output.out.splitlines()[2].startswith("rich")
    assert "poor" not in output.out
    assert all(text in output.out for text in ("--top 2", "over all sources", "Chao1", "Coverage"))
    assert "A draw is taken to be" in output.err


def test_a_source_with_one_draw_is_promising_but_not_certain(discovery, tmp_path):
    rows = "".join(f"s{i},0,{count}\n" for i, count in enumerate([9, 5, 3, 2, 1, 1, 1]))
    (tmp_path / "t.csv").write_text(f"species,thin,known\nx,1,0\n{rows}")
    figures = json.loads(discovery("advise", "t.csv", "--next", 20, "--json").out)
    thin, known = figures["sources"]
    assert 1 > thin["finds_per_draw"] > known["finds_per_draw"] > 0.1
    assert figures["expected_finds"] >= figures["expected_finds_if_even"] > 2


@pytest.mark.parametrize("flags", [(), ("--agent", "adaptive")])
def test_any_number_of_past_draws(discovery, tmp_path, flags):
    (tmp_path / "t.csv").write_text("taxon,gut,skin\na,26000001,9\nb,4,9000000\nc,1,0\n")
    sources = json.loads(discovery("advise", "t.csv", "--json", *flags).out)["sources"]
    assert [source["draws"] for source in sources] == [26_000_006, 9_000_009]
    assert sum(source["next_draws"] for source in sources) == 100


def test_units_with_costs_and_a_plot(discovery, tmp_path):
    (tmp_path / "t.csv").write_text("species,a,b\nunits,9,9\nx,9,1\ny,1,0\nz,0,2\n")
    (tmp_path / "s.csv").write_text("site,cost\na,0.1\nb,7\nc,7\n")
    command = ("advise", "t.csv", "--incidence", "--traits", "s.csv", "--cost-column", "cost")
    command += ("--next", 0.3, "--plot", "p.png")
    output = discovery(*command)
    assert all(text in output.out for text in ("3 units, which cost 0.3", "Chao2", "not visited"))
    assert "A draw is taken" not in output.err
    assert "traits from s.csv: none" in output.err
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in discovery(*command, code=1).err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--next 2.5", "one integer"),
        ("--next nan", "one integer"),
        ("--cap-column cap", "add --traits"),
        ("--plot p.doc", "picture format"),
        ("--top 0", "--top"),
    ],
)
def test_bad_flags_get_one_line(discovery, flags, message):
    assert message in discovery("advise", "counts.csv", *flags.split(), code=1).err
