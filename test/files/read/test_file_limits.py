"""Files past a limit are refused, and damaged ones give a result or our own error."""

import random
import tracemalloc
from pathlib import Path

import pytest
from test_scenario_files import CLEAN, FORMAT_1, JSON
from test_track_files import FORMATS as TRACK_FORMS
from test_user_maps import FORMS as MAP_FORMS
from test_user_tables import FORMS as TABLE_FORMS

from uav_ao_planner.files.read import limits
from uav_ao_planner.files.read.scenarios import load_plan, load_scenario
from uav_ao_planner.files.read.tracks import read_tracks
from uav_ao_planner.files.read.users import read_users
from uav_ao_planner.model.errors import InputError

ALIASES = "a0: &a0 [1, 1]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(20)
)
ALIAS_CHAIN = "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(99))


@pytest.mark.parametrize("reader", [read_users, read_tracks, load_scenario, load_plan])
def test_huge_file_is_refused_unread(tmp_path, reader):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(400_000_000)  # sparse
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"huge: the file is over the limit of \d+ MB"):
            reader(tmp_path / "huge")
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("reader", "text", "cause"),
    [
        (load_scenario, ALIASES, "counting each alias in full"),
        (load_scenario, ALIAS_CHAIN, "nested deeper"),
        (load_scenario, "users: &a [*a]", "has no anchor before it"),
        (load_scenario, "users: " + "[" * 100 + "]" * 100, "nested deeper"),
        (load_scenario, CLEAN.replace("slots: 10", "slots: 1e9"), "slots: .* is outside"),
        (load_scenario, CLEAN.replace("slots: 10", "slots: 1e5") + "  - [1, 2]\n" * 99, "times"),
        (load_plan, '{"a": ' * 100_000, "nested deeper"),
        (read_users, "[" * 100_000, "nested deeper"),
        (read_users, "<kml>" * 100_000, "nested deeper"),
        (read_users, '<!DOCTYPE k [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><kml>&b;</kml>', "entity"),
        (read_users, '<!DOCTYPE k [<!ENTITY a SYSTEM "beside.txt">]><kml>&a;</kml>', "entity"),
        (read_users, "x,y\n" + "1,2\n" * 10_001, "limit of 10,000 users"),
        (read_users, "x,y\n1,2" + "," * 100_000, "line 2: longer than the limit"),
        (read_users, "id,x,y\n" + "a" * 201 + ",1,2", "line 2: id: longer than the limit"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else None,
)
def test_limit_is_named(tmp_path, reader, text, cause):
    (tmp_path / "input.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        reader(tmp_path / "input.txt")


def test_track_length_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TRACK_POINTS", 2)
    (tmp_path / "tracks.csv").write_text("t,x,y\n0,1,2\n1,1,2\n2,1,2\n")
    with pytest.raises(InputError, match="line 4: over the limit of 2 positions"):
        read_tracks(tmp_path / "tracks.csv")


SCRAPS = [
    *(bytes([byte]) for byte in b"\0\t\n\r \"'#&*,-.:;<>[]{}|!\\\xe9\xff09eE"),
    *b"null true [] {} 1e999 nan <<: &a *a \\ud800 \xc2\xb2 \xd9\xa3 \xef\xbb\xbf lat id".split(),
    b"9" * 5000,
]


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, source = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        scrap = rng.choice(
            [b"", rng.choice(SCRAPS), rng.choice(SCRAPS), data[source : source + 20]]
        )
        data[at : at + rng.choice([0, 0, 1, 1, 3, 12, 60])] = scrap
    return bytes(data)


SAMPLES = {
    "tables": (read_users, list(TABLE_FORMS.values())),
    "maps": (read_users, list(MAP_FORMS.values())),
    "tracks": (read_tracks, list(TRACK_FORMS.values())),
    "scenarios": (
        load_scenario,
        [CLEAN, JSON, (Path(__file__).parents[3] / "examples" / "limits.yaml").read_text()],
    ),
    "plans": (load_plan, [FORMAT_1.read_text()]),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::uav_ao_planner.files.read.text.FileWarning")
@pytest.mark.parametrize("kind", SAMPLES)
def test_damaged_file_gives_a_result_or_our_error(tmp_path, kind, rounds=1000, seed=1):
    reader, samples = SAMPLES[kind]
    rng, path, refused = random.Random(seed), tmp_path / "input.txt", 0
    for _ in range(rounds):
        sample = rng.choice(samples)
        path.write_bytes(damaged(sample.encode() if isinstance(sample, str) else sample, rng))
        try:
            reader(path)
        except InputError as error:
            assert str(error).startswith(str(tmp_path))
            assert len(str(error)) < 600
            refused += 1
    assert 0 < refused < rounds
