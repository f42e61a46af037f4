"""What the commands make of untidy files."""

import json

from eegwatch.tools.demo import synthetic
from support.files import write, write_edf
from support.processes import eegwatch, json_lines

CONFIG = """# Größe in µV
seizure_labels = true
window = {length_s = 2, hop_s = 1}
features = {kind = "bands"}
svm = {kernel = "linear"}
"""


def night(path, seed, order=range(8), names=synthetic.CHANNELS, label="Seizure"):
    samples = synthetic.with_seizures(70, [(20, 25)], seed).samples[:, list(order)]
    write(path.with_name(f"{path.stem}_labels.csv"), f"Start;End;Label\n20,0;45,0;{label}\n")
    return write_edf(path, samples, [names[at] for at in order])


def test_a_montage_that_changes_trains_on_the_channels_in_common(tmp_path):
    renamed = [f"EEG {name.upper()}-Ref".replace("T7", "T3") for name in synthetic.CHANNELS]
    night(tmp_path / "data/a.edf", 0)
    night(tmp_path / "data/b.edf", 1, range(7, -1, -1), renamed)
    night(tmp_path / "data/c.edf", 2, range(7))
    config = write(tmp_path / "a.TOML", CONFIG.replace("\n", "\r\n"), "utf-16")
    done = eegwatch("train", config, tmp_path / "data", "-o", model := tmp_path / "a.eegw")
    assert "O2" in done.stderr
    facts = json.loads(eegwatch("inspect", model, "--json").stdout)
    assert facts["channels"] == list(synthetic.CHANNELS[:7])
    unseen = night(tmp_path / "d.edf", 3, [4, 2, 0, 6, 5, 3, 1], renamed)
    starts = [
        e for e in json_lines(eegwatch("detect", model, unseen).stdout) if "start" in e["type"]
    ]
    assert any(20 < event["offset_s"] < 45 for event in starts)


def test_a_label_stays_text_in_the_report_and_out_of_the_tsv(tmp_path):
    label = "=1+<script>$x_^$</script>"
    for seed in range(2):
        night(tmp_path / f"data/{seed}.edf", seed, label=label)
    named = "--class", f"{label[1:]}={label}"
    config, model, page = (
        write(tmp_path / "a.toml", CONFIG),
        tmp_path / "a.eegw",
        tmp_path / "a.html",
    )
    eegwatch("train", config, tmp_path / "data", *named, "-o", model, "--report", page)
    assert "1+&lt;script&gt;" in page.read_text("utf-8")
    assert "1+<script>" not in page.read_text("utf-8")
    eegwatch("detect", model, tmp_path / "data/0.edf", "--tsv", tmp_path / "out")
    rows = (tmp_path / "out/0_events.tsv").read_text().splitlines()[1:]
    assert {row.split("\t")[2] for row in rows} == {"sz"}
