import json
import os

import numpy as np
import pytest

from eegwatch.offline.inspection import describe, render
from support.files import FS, noise, table_text, write, write_edf
from support.processes import eegwatch


def test_deviations_hold_across_pieces_whatever_the_offset(tmp_path, small_pieces):
    samples = noise() + np.array([1e8, 0, 0]) + np.arange(2 * FS)[:, None]
    samples[5:9, 1] = samples[:, 2] = np.nan
    np.save(tmp_path / "a.npy", samples)
    facts = describe(tmp_path / "a.npy", FS)
    assert facts["std_uv"] == [*map(pytest.approx, np.nanstd(samples[:, :2], axis=0)), None]
    assert facts["missing"] == [0, 4, 2 * FS]


def test_gaps_are_counted(tmp_path):
    times = np.arange(2 * FS) / FS + (np.arange(2 * FS) >= FS)
    text = table_text(np.column_stack([times, noise(channels=1)]), ("time", "Cz"))
    facts = describe(write(tmp_path / "a.csv", text))
    assert (facts["gaps"], facts["duration_s"], facts["samples"]) == (1, 3, 2 * FS)


def test_the_command_shows_any_label_on_any_terminal(tmp_path):
    path = write_edf(tmp_path / "a.edf", names=["Cz", "ECG"], notes=[(1, None, "発作")] * 2)
    facts = json.loads(eegwatch("inspect", path, "--json").stdout)
    assert (facts["fs"], facts["channels"], facts["markers"]) == (FS, ["Cz"], {"発作": 2})
    shown = eegwatch("inspect", path, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert r"\u767a\u4f5c: 2" in shown.stdout
    assert "Left out as not EEG: ECG." in shown.stderr


def test_a_bundle_is_described_whatever_its_name(tmp_path, block_bundle):
    (tmp_path / "model").write_bytes(block_bundle.read_bytes())
    facts = describe(tmp_path / "model")
    assert facts["classes"] == ["seizure", "background"]
    assert "seizure, background" in render(facts)
