"""What a release offered stays. Each file in tests/released was written by a release, and is never edited."""

import json

import pytest

import symdesign as sd
from tests import oracles, released


@pytest.fixture(scope="module")
def present_facts():
    return released.facts()


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(released.HERE.glob("*.txt")), ids=lambda path: path.stem)
def test_every_name_signature_flag_and_json_key_remains(path, present_facts):
    assert sorted(set(path.read_text("utf-8").splitlines()) - present_facts) == []


def assert_same_values(found, stored):
    """The wording of a note and the form of a formula may change, and keys may be added."""
    if isinstance(stored, dict):
        for key in stored.keys() - {"notes", "conditions", "error"}:
            assert_same_values(found[key], stored[key])
        assert ("error" in found) == ("error" in stored)
    elif isinstance(stored, list):
        for pair in zip(found, stored, strict=True):
            assert_same_values(*pair)
    elif isinstance(stored, float):
        assert found == pytest.approx(stored, rel=1e-12)
    elif found != stored and "Integral" not in stored:
        assert oracles.same(sd.parse(found), sd.parse(stored))


def test_a_table_specification_of_format_1_gives_the_stored_tables():
    stored = json.loads((released.HERE / "format1.json").read_text("utf-8"))
    assert_same_values(released.as_json("table", released.HERE / "format1.toml"), stored)
