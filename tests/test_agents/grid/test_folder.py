import csv
import hashlib
import json

import pypower_reference as reference
from pypower.case24_ieee_rts import case24_ieee_rts

EXPERTS = ["heavily loaded", "large flows", "near one another", "high voltage", "severe alone"]
EXPERTS += ["DC screening", "uniform"]


def test_a_matpower_folder_of_format_1_is_renumbered_and_solved_again(discovery, tmp_path):
    case = case24_ieee_rts()
    (tmp_path / "net.m").write_text(text := reference.m_text(case))
    digest = hashlib.sha256(text.encode()).hexdigest()[:16]
    settings = {"network": digest, "order": 2, "seed": 0, "agent": "adaptive"}
    (out := tmp_path / "s").mkdir()
    record = {"kind": "screen", "format_version": 1, "settings": settings}
    (out / "settings.json").write_text(json.dumps(record))
    # Format 1 has the five transformers, rows 7 and 14 to 17, last. Both verdicts are wrong.
    assert [reference.judge(case)(lost) for lost in [(6, 22), (0, 37)]] == ["overload", "safe"]
    lines = [{"kind": "discovery-journal", "format_version": 1, "experts": EXPERTS, "seed": 0}]
    for item, verdict in (([17, 33], False), ([0, 32], True)):
        lines += [{"draw": "uniform", "item": item}, {"test": item, "interesting": verdict}]
    (out / "journal.jsonl").write_text(journal := "".join(json.dumps(x) + "\n" for x in lines))

    command = ("screen", "net.m", "--order", 2, "--out", "s", "--budget")
    for _ in range(2):
        assert "its sets were solved again" in discovery(*command, 2).err
        with (out / "dangerous.csv").open() as file:
            rows = [row[:2] for row in csv.reader(file)]
        assert rows[1:] == [["row 7 (bus 3-24)", "row 23 (bus 14-16)"]]
    assert (out / "journal.format1.jsonl").read_text() == journal
    assert "in 30 draws" in discovery(*command, 30).out
