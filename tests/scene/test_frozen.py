"""Nothing in a scene can be changed, and nothing that it was made from can change it."""

import copy
import dataclasses
import pickle
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest
from numba.core import event
from pydantic import BaseModel

import raymap

TOWN = Path(__file__).parents[1] / "release/format-1"


def changeable(value, path="scene"):
    """Where a value holds something that could be changed in place."""
    if isinstance(value, np.ndarray):
        return [path] * value.flags.writeable
    if dataclasses.is_dataclass(value) or isinstance(value, BaseModel):
        items = vars(value).items()
    elif isinstance(value, Mapping | tuple):
        items = value.items() if isinstance(value, Mapping) else enumerate(value)
    else:
        items = ()
    own = [path] * (type(value) in (dict, list, set))
    return own + [found for key, item in items for found in changeable(item, f"{path}.{key}")]


@pytest.mark.parametrize("name", ["town.toml", "walk.toml", "lamps.toml"])
def test_a_scene_and_its_copies_hold_nothing_changeable(name):
    scene = raymap.load_scene(TOWN / name)
    for each in (scene, pickle.loads(pickle.dumps(scene, 4)), copy.deepcopy(scene), scene.with_settings({})):
        assert changeable(each) == []
    with pytest.raises(TypeError, match="with_settings"):
        scene.materials["brick"] = None
    document = scene.document
    document["buildings"]["file"] = "other"
    assert scene.document != document


def test_a_users_own_arrays_stay_theirs():
    gains, row = np.zeros((3, 5)), {"owner": "city"}
    view = gains[:]
    view.flags.writeable = False
    antennas = [raymap.Antenna("mine", each) for each in (gains, view)]
    radio = raymap.Transmitter("a", 0, 0, attributes=row)
    gains += 3
    row.clear()
    assert [each.peak_gain_dbi for each in antennas] == [0, 0] and radio.attributes == {"owner": "city"}


def test_a_pickled_or_hand_made_scene_compiles_nothing_new():
    scene = raymap.load_scene(TOWN / "town.toml")
    raymap.predict(scene)
    own = raymap.Antenna("mine", np.linspace(0, 3, 15).reshape(3, 5))
    radios = [dataclasses.replace(each, antenna=own) for each in scene.transmitters]
    by_hand = dataclasses.replace(scene, transmitters=radios)
    with event.install_recorder("numba:compiler_lock") as compiled_or_loaded:
        for each in (pickle.loads(pickle.dumps(scene, 4)), by_hand):
            raymap.predict(each)
    assert not compiled_or_loaded.buffer
