"""Config files as people write them."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_mpc import BayesMpcError, load_scenario
from bayes_mpc.cli.main import main
from bayes_mpc.settings.parameter_file import parameter_file_text, read_parameter_file
from bayes_mpc.share import config_folder

PLAIN = """\
/**:
  ros__parameters:  # 設定, Größe
    input_weight: 0.002
    prior.goal_x.mean: 2.0
    process_noise: [0.001, 1.0, 0.0, 0.001, 0.001, 0.001]
    seed: 10
"""
SPELLINGS = {
    "exponent": PLAIN.replace("0.002", "2e-3"),
    "whole numbers and a mixed list": PLAIN.replace(".0\n", "\n").replace("1.0, 0.0,", "1, 0,"),
    "a leading zero": PLAIN.replace("seed: 10", "seed: 010"),
    "no-break spaces": PLAIN.replace(": ", ":\xa0"),
    "quoted": PLAIN.replace("0.002", '"0.002"'),
    "nested": PLAIN.replace("prior.goal_x.mean:", "prior:\n      goal_x:\n        mean:"),
    "half nested": PLAIN.replace("prior.goal_x.mean: 2.0", "prior: {goal_x.mean: 2.0}"),
    "a node": PLAIN.replace("/**", "mpc_controller"),
    "two nodes": PLAIN.replace("    seed", "simulator:\n  ros__parameters:\n    seed"),
    "a namespace": PLAIN.replace("/**", "/car1/**"),
    "a nested namespace": "car1:\n " + PLAIN.replace("/**", "simulator"),
    "no sections": "".join(line.lstrip() for line in PLAIN.splitlines(True)[2:]),
    "a document marker": "---\n" + PLAIN + "---\n",
}
ENCODED = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "UTF-16 with no mark": PLAIN.encode("utf-16-be"),
    "CRLF": PLAIN.replace("\n", "\r\n").encode(),
    "a legacy code page": PLAIN.encode("cp1252", "replace"),
    **{name: text.encode() for name, text in SPELLINGS.items()},
}


def load(tmp_path, data):
    path = tmp_path / "config.yaml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return load_scenario(path).settings


@pytest.mark.parametrize("name", ENCODED)
def test_every_spelling_gives_the_same_settings(tmp_path, name):
    values = {"input_weight": 0.002, "prior": {"goal_x": {"mean": 2.0}}, "seed": 10}
    values["process_noise"] = [0.001, 1.0, 0.0, 0.001, 0.001, 0.001]
    assert repr(dict(load(tmp_path, ENCODED[name]))) == repr(
        dict(load_scenario("car_trailer", values).settings)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("horizn: 3", "no key 'horizn'. Did you mean 'horizon'"),
        ("prior.trailer_lenght.std: 1", "Did you mean 'prior.trailer_length.std'"),
        ("mpc_controler:\n ros__parameters: {seed: 1}", "Did you mean 'mpc_controller'"),
        ("/**:\n ros_parameters: {seed: 1}", "two underscores"),
        ("strategy: sampel", "Did you mean 'sample'"),
        ("scenario: car_trailor", "Did you mean 'car_trailer'"),
        ("seed: 1\nseed: 2", "line 2: seed has another value in line 1"),
        ("horizon: 2.5", "horizon must be a whole number"),
        ("horizon: 100000", "at most 2000"),
        ("dt: 0,1", "with a point for decimals"),
        ("dt: .nan", "dt must be a finite number"),
        ("dt:", "dt must be a finite number"),
        ("dt: -1", "dt must be above 0"),
        ("prior.goal_x.std: -1", "prior.goal_x.std must be at least 0"),
        ("prior.trailer_length.mean: 0.5", "prior.trailer_length: mean 0.5 must lie between"),
        ("truth.trailer_length: -3", "truth.trailer_length is -3, outside"),
        ("safety_margin: 0.8", "no room inside the limit 'hitch angle'"),
        ("process_noise: [1, 2]", "needs 6 entries"),
        ("process_noise: [[1], 2]", "must be a finite number"),
        ("process_noise: [[[[1]]], 2]", "only numbers or names"),
        ("a:\n\tb: 1", "line 2 is not valid YAML.*tabs"),
        ("- 1\n- 2", "must hold 'key: value'"),
        ("a: &a {b: *a}", "nested deeper"),
        ("[" * 5000, "nested deeper|not valid"),
        ("#" * 300_000, "larger than the limit"),
        (bytes(range(256)), "not text"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_bad_file_is_refused_by_name(tmp_path, text, message):
    with pytest.raises(BayesMpcError, match=message):
        load(tmp_path, text)


def test_aliases_cannot_multiply_without_end(tmp_path):
    levels = [
        f"l{i}: &l{i} {{{', '.join(f'k{j}: *l{i - 1}' for j in range(9))}}}" for i in range(1, 9)
    ]
    with pytest.raises(BayesMpcError, match="more than the limit"):
        load(tmp_path, "\n".join(["l0: &l0 {}", *levels]))


def test_the_namespace_picks_its_section(tmp_path):
    path = tmp_path / "cars.yaml"
    sections = {"/**": 1, "/red/**": 2, "/blue/simulator": 3}
    path.write_text(
        "".join(f"{s}:\n ros__parameters: {{seed: {n}}}\n" for s, n in sections.items())
    )
    assert read_parameter_file(path, "/red") == {"seed": "2"}
    assert read_parameter_file(path, "blue") == {"seed": "3"}
    with pytest.raises(BayesMpcError, match="namespaces red, blue"):
        read_parameter_file(path, "green")


def test_paths_are_relative_to_the_file(tmp_path):
    assert load(tmp_path, "out: here")["out"] == str(tmp_path / "here")


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(st.floats(1e-12, 1e6), st.integers(0, 2**32 - 1))
def test_written_settings_read_back_exactly(tmp_path_factory, noise, seed):
    written = load_scenario("car_trailer", {"feedback_noise": noise, "seed": seed}).settings
    read = load(tmp_path_factory.getbasetemp(), parameter_file_text(written.plain()))
    assert dict(read) == dict(written)


@pytest.mark.parametrize("path", sorted(config_folder().glob("*.yaml")), ids=lambda path: path.name)
def test_shipped_configs_load_by_name(path):
    assert dict(load_scenario(path.name).settings) == dict(load_scenario(path).settings)


def test_the_example_config_holds_the_defaults():
    assert dict(load_scenario("car_trailer.yaml").settings) == dict(load_scenario().settings)


def test_flags_win_over_set_and_set_over_the_file(tmp_path, capsys):
    (tmp_path / "c.yaml").write_text("seed: 1\nhorizon: 1\nepisodes: 0")
    flags = ["--config", tmp_path / "c.yaml", "--set", "horizon=4", "--set", "episodes=-1"]
    assert (
        main(
            [
                "learn",
                "--set=report=false",
                *map(str, flags),
                "--episodes",
                "1",
                "--out",
                str(tmp_path / "r"),
            ]
        )
        == 0
    )
    stored = load_scenario(tmp_path / "r" / "config.yaml").settings
    assert (stored["seed"], stored["horizon"], stored["episodes"]) == (1, 4, 1)


def test_the_reference_page_is_current(capsys):
    assert main(["parameters"]) == 0
    page = Path(__file__).parents[2] / "docs" / "parameters.md"
    assert capsys.readouterr().out == page.read_text(), "bayes-mpc parameters > docs/parameters.md"
