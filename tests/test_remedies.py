"""Advice can be followed where it is shown: in a command, on the page and in Python."""

import ast
import inspect
import json
import pickle
import re
import shlex
from pathlib import Path

import pytest
import typer

import raymap
from raymap.cli import build_app
from raymap.cli.wording import command_wording, flags_of
from raymap.remedies import Message, Remedy, in_python, worded
from raymap.scene.notes import Note
from raymap.scene.settings.sections import SECTIONS
from raymap.views.live.wording import on_page

SOURCE = Path(raymap.__file__).parent
FLAG = re.compile(r"(?<![\w-])--[a-z][\w.-]*\w")
FLAGS_OF_OTHER_PROGRAMS = {"--fcd-output.geo"}
COMMANDS = {name: flags_of(each) for name, each in typer.main.get_command(build_app()).commands.items()}
LOSSES = Remedy("If they are losses, give {quantity}.", quantity="path_loss_db")


def trees():
    return {file: ast.parse(file.read_text("utf-8")) for file in SOURCE.rglob("*.py")}


def texts(tree):
    """Its strings, but for docstrings."""
    docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    return [
        node.value
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in docstrings
    ]


def test_each_place_words_a_remedy_its_own_way():
    error = raymap.InputError("log.csv:", raymap.InputError("Positive.", LOSSES))
    assert str(error).endswith('give load_measurements(quantity="path_loss_db").')
    assert worded(error, command_wording(COMMANDS["compare"])).endswith("give --quantity path_loss_db.")
    assert worded(error, command_wording(COMMANDS["coverage"])) == on_page(error) == "log.csv: Positive."
    assert error.remedy_keys == ("quantity",)


def test_other_advice_stands_in_where_a_key_cannot_be_set():
    assert on_page(Message(Remedy("Lower {bin_m}.", otherwise="Measure more."))) == "Measure more."


def test_braces_in_users_text_stay_text():
    message = Message("{column}.csv is odd.", Remedy("Give {layer}.", layer="{crs} b"))
    assert worded(message, command_wording({"--layer"})) == "{column}.csv is odd. Give --layer '{crs} b'."


def test_remedies_survive_the_way_from_a_worker():
    note = Note("signs", 1, Message("Positive.", LOSSES))
    for sent in (note, raymap.InputError(note.message)):
        back = pickle.loads(pickle.dumps(sent))
        assert (back.message, back.remedy_keys) == (note.message, ("quantity",))
    assert json.loads(json.dumps(note)) == ["signs", 1, str(note.message), []]


def test_only_a_command_spells_flags_and_only_its_own():
    shared = {"scene_command": "coverage", "survey_command": "compare", "curve_options": "link"}
    shared |= {"wording": "inspect", "column_options": "inspect"}
    for file, tree in trees().items():
        named = {flag for text in texts(tree) for flag in FLAG.findall(text)} - FLAGS_OF_OTHER_PROGRAMS
        is_command = "cli" in file.relative_to(SOURCE).parts
        own = COMMANDS.get(shared.get(file.stem, file.stem), {"--version"}) if is_command else set()
        assert named <= own, f"{file.name}: name {named - own} by key, in a Remedy"


def test_every_key_of_a_remedy_is_an_argument_or_a_scene_key():
    public = [getattr(raymap, name) for name in raymap.__all__]
    arguments = {
        name for each in filter(inspect.isfunction, public) for name in inspect.signature(each).parameters
    }
    calls = [node for tree in trees().values() for node in ast.walk(tree) if isinstance(node, ast.Call)]
    remedies = [call for call in calls if getattr(call.func, "id", "") == "Remedy"]
    keys = {key for call in remedies for text in texts(call.args[0]) for key in Remedy(text).keys}
    assert {"column", "port"} <= keys
    for key in keys:
        section, *names = key.split(".")
        if names and section in SECTIONS:
            defaults = SECTIONS["transmitter"].model_fields if section == "sites" else {}
            assert names[0] in {*SECTIONS[section].model_fields, *defaults}, key
        else:
            assert re.search(r"(\w+)=", in_python(key, True))[1] in arguments, key


@pytest.mark.parametrize("command", ["inspect", "compare"])
def test_a_commands_advice_can_be_typed_as_it_stands(run, tmp_path, command):
    log, scene = tmp_path / "log.csv", tmp_path / "scene.toml"
    log.write_text("lat,lon,rsrp\n" + "".join(f"{60 + k / 5000},25,{80 + k}\n" for k in range(1, 12)))
    scene.write_text('[trace]\nmodel = "free-space"\n[[transmitter]]\nlat = 60\nlon = 25\n')
    arguments = [log] if command == "inspect" else [scene, log, "--out", tmp_path / "out"]
    status, _, message = run(command, *arguments)
    assert status == 2
    advice = re.search(r"give (--.*)\.$", message)[1]
    assert run(command, *arguments, *shlex.split(advice))[0] == 0
