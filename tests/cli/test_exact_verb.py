"""The verb exact gives what the function gives, and refuses bad input with the status 2."""

import json

import pytest

import symdesign as sd
from tests import oracles

MODEL = ["--kernel", "ou(k)", "--interval", -1, 1]


@pytest.mark.parametrize(
    ("words", "keywords"),
    [
        (["--points", -1, "-d", 1], {"points": [-1, "-d", 1]}),
        (["--points", "-1,d,1", "--estimator", "OLS"], {"points": [-1, "d", 1], "estimator": "ols"}),
        (["-n=N"], {"n": "N"}),
        (["-n", 3, "--working", "ou(c)"], {"n": 3, "working": "ou(c)"}),
        (["--points", -1, "d", 1, "--subs", "d=1/2"], {"points": [-1, "1/2", 1]}),
    ],
)
def test_the_options_are_the_arguments(command, words, keywords):
    status, out, _ = command("exact", 1, *words, *MODEL, "--format", "json")
    expected = sd.exact(sd.Model(1, kernel="ou(k)", interval=(-1, 1)), **keywords)
    assert (status, json.loads(out)) == (0, expected.to_dict())


def test_the_expansion_joins_the_report(command, tmp_path):
    words = ["t^2", "--kernel", "brownian", "--interval", 1, 2, "-n", "n", "--expansion", "--order", 3]
    assert command("exact", *words, "--out", "result.json")[0] == 0
    saved = json.loads((tmp_path / "result.json").read_text())
    assert oracles.same(sd.parse(saved["expansion"]), sd.parse("31/3 - 1/(3 n^2) - 2/(3 n^3)"))
    text = command("exact", *words)[1]
    assert "M = M_0 + M_2/n^2 + M_3/n^3 + o(1/n^3)" in text
    assert text.endswith("M_0 = 31/3\nM_2 = -1/3\nM_3 = -2/3\n")


def test_an_expansion_states_its_condition_and_its_matrices(command):
    grid = ["--kernel", "brownian", "-n", "N", "--expansion"]
    text = command("exact", "t^g", "--interval", 0, 1, "--assume", "g > 1/2", *grid)[1]
    assert "This needs: g > 3/2" in text
    assert "M_0 = g^2/(2*g - 1)" in text
    text = command("exact", 1, "t^2", "--interval", 1, 2, *grid)[1]
    assert text.split("M_2 =")[1].split() == ["[", "0", "0", "]", "[", "0", "-1/3", "]"]


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        (["--points", 1, 0], "order"),
        (["--points", 0, 1, "-n", 2], "points"),
        (["-n", "k"], "k"),
        (["-n", "n", "--order", 3], "needs --expansion"),
        (["--points", 0, 1, "--expansion"], "expansion"),
    ],
)
def test_bad_input_is_refused(command, words, phrase):
    status, out, err = command("exact", 1, *MODEL, *words)
    assert (status, out) == (2, "") and phrase in err
