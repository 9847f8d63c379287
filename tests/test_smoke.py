"""One use of each dependency. It also runs at the lowest versions that are declared."""

import json

import pytest

import yfq_av

from .support import scene, write, yfq


def test_a_gate_with_its_page(reference, tmp_path):
    encode = write(tmp_path / "d.mkv", scene(60)[:30] + scene(60)[31:], crf=20)
    done = yfq("check", reference, encode, "--json", "-o", tmp_path / "page.html")
    assert (done.exit_code, json.loads(done.stdout)["alignment"]["dropped"]) == (1, 1)
    assert "dropped" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_ladder(reference, tmp_path):
    rungs = [write(tmp_path / f"{name}{crf}.mp4", scene(60), crf=crf) for name in "ab" for crf in (22, 27, 32, 37)]
    found = yfq_av.ladder(reference, rungs, groups={"a": "a*", "b": "b*"}, subsample=10)
    assert found.to_dict()["bd_rate"][0]["percent"] == 0


def test_a_manifest_in_a_code_page(reference, tmp_path):
    (manifest := tmp_path / "m.csv").write_text(f"name,reference,distorted\nCafé,{reference},{reference}\n", "cp1252")
    assert yfq_av.batch(manifest, duration=0.1).rows[0].name == "Café"
