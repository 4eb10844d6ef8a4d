"""Pictures of plans and flights."""

import itertools
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from support.exports import IDS

from uav_ao_planner.files.plots.figures import plot_flight, plot_plan, plot_turns
from uav_ao_planner.files.read.text import FileWarning
from uav_ao_planner.flight.simulate.records import Flight
from uav_ao_planner.model.plan import checked_plan

pytest.importorskip("matplotlib", reason="pictures need the extra `plot`")


@pytest.fixture
def drawn(monkeypatch, tmp_path):
    """Return the figure that is saved for a plan or a flight."""
    from matplotlib.figure import Figure

    def drawn(result, plot=plot_plan):
        saved = []
        monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: saved.append(figure))
        plot(result, tmp_path / "plan.svg")
        return saved[0]

    return drawn


def still_users(plan, users_m, path_m):
    count, slots = len(users_m), len(path_m)
    scenario = replace(
        plan.scenario, user_ids=tuple(f"user-{k}" for k in range(count)), users_m=users_m,
        weights=np.ones(count), slots=slots, start=None, fence=None, keep_out=None,
        max_accel_mps2=None,
    )  # fmt: skip
    return checked_plan(scenario, path_m, np.full((slots, count), 1e-6), "converged", 1, 0.0)


def legend_of(axes):
    return {text.get_text() for text in axes.get_legend().get_texts()}


def test_picture_names_every_part(plan, tmp_path):
    plot_plan(plan, tmp_path / "plan.svg")
    texts = {
        "".join(e.itertext())
        for e in ElementTree.parse(tmp_path / "plan.svg").iterfind(".//{*}text")
    }
    assert texts >= {*IDS, "fence", "keep out", "speed (m/s)", "Transmit power", "Average rate"}


@pytest.mark.slow
@pytest.mark.parametrize(("slots", "users"), [(1, 1), (1300, 30)])
def test_picture_of_extreme_sizes(plan, tmp_path, slots, users):
    image = pytest.importorskip("matplotlib.image")
    scenario = replace(
        plan.scenario, user_ids=tuple(map(str, range(users))), users_m=np.zeros((users, 2)),
        weights=np.ones(users), slots=slots, max_speed_mps=0, start=None, fence=None, keep_out=None,
    )  # fmt: skip
    still = checked_plan(
        scenario, np.zeros((slots, 2)), np.zeros((slots, users)), "converged", 1, 0
    )
    plot_plan(still, tmp_path / "plan.png")
    assert image.imread(tmp_path / "plan.png").std() > 0.1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*the font lacks")
def test_flight_animation_has_a_frame_for_each_slot(plan, tmp_path):
    from PIL import Image

    users_m = plan.scenario.users_m + np.arange(12)[:, None, None] * 5.0
    users_m[:4, 0] = users_m[8:, 1] = np.nan
    flight = Flight(
        plan.scenario, plan.positions_m, plan.power_w, users_m, {"hover": plan.rates_bps}
    )
    plot_flight(flight, tmp_path / "flight.gif", planned_m=plan.positions_m)
    with Image.open(tmp_path / "flight.gif") as animation:
        assert animation.n_frames == 12


def test_map_shows_direction_times_and_a_pause_and_no_label_covers_another(plan, drawn):
    path_m = np.array([[0, 0], [100, 0], *[[200, 0]] * 4, [200, 100], [100, 100], [0, 100]], float)
    huddle_m = np.random.default_rng(0).normal([200, 0], 3, (12, 2))
    figure = drawn(still_users(plan, huddle_m, path_m))
    axes = figure.axes[0]
    figure.canvas.draw()
    from matplotlib.text import Text

    labels = {label.get_text(): label for label in axes.texts}
    assert labels.keys() >= {"pause 30 s", "60 s", "80 s", *(f"user-{k}" for k in range(12))}
    assert (labels["pause 30 s"].xy, labels["60 s"].xy) == ((200, 0), (200, 100))
    boxes = [Text.get_window_extent(label) for label in labels.values()]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    arrows = [line for line in axes.lines if isinstance(line.get_marker(), np.ndarray)]
    for north_m, east in ((0, 1), (100, -1)):
        head = next(a.get_marker() for a in arrows if a.get_ydata()[0] == north_m)
        assert (head[0] - head[2])[0] * east > 1


def test_crowd_gets_a_histogram(plan, drawn):
    crowd_m = np.random.default_rng(0).normal(0, 300, (200, 2))
    axes = next(
        a
        for a in drawn(still_users(plan, crowd_m, np.zeros((2, 2)))).axes
        if a.get_title() == "Average rate"
    )
    assert sum(bar.get_height() for bar in axes.patches) == 200
    assert len(axes.patches) < 50


def test_town_shows_the_site_the_band_and_who_is_in_sight(town_plan, drawn):
    figure = drawn(town_plan)
    assert legend_of(figure.axes[0]) >= {"buildings", "fence", "keep out", "margin, 5 m"}
    cells = {axes.get_title(): axes.images[0].get_array() for axes in figure.axes if axes.images}
    assert (cells["Share of the band"] == town_plan.band_share.T).all()
    assert cells["Line of sight"][:, [0, 2]].tolist() == [[1, 0], [0, 1]]


def test_flights_legend_names_all_that_is_drawn(plan, tmp_path):
    users_m = plan.scenario.users_m + np.arange(12)[:, None, None] * 5.0
    flight = Flight(
        plan.scenario, plan.positions_m, plan.power_w, users_m, {"hover": plan.rates_bps}
    )
    plot_flight(flight, tmp_path / "flight.svg", planned_m=plan.positions_m)
    texts = {e.text for e in ElementTree.parse(tmp_path / "flight.svg").iterfind(".//{*}text")}
    assert texts >= {"flown", "planned", "users' tracks", "start", "delivered"}
    assert "hovering in one place" in texts


def test_turns_colour_the_path_by_the_user_served_and_compare_with_hovering(plan, drawn):
    users_m = np.array([[0.0, 0.0], [100.0, 0.0]])
    scenario = replace(still_users(plan, users_m, np.zeros((4, 2))).scenario, band="shared")
    share = np.array([[1.0, 0.0], [1.0, 0.0], [0.0, 1.0], [0.0, 1.0]])
    path_m = np.array([[0.0, 0.0], [30.0, 0.0], [100.0, 20.0], [200.0, 0.0]])
    tracks_m = users_m + np.arange(4)[:, None, None] * [0.0, 10.0]
    flight = Flight(scenario, path_m, 1e-3 * share, tracks_m, band_share=share)
    flight = replace(flight, baselines_bps={"hover": flight.rates_bps / 2.5}, hover_m=[50, 0])
    figure = drawn(flight, plot_turns)
    figure.canvas.draw()
    axes = figure.axes[0]
    assert figure.texts[0].get_text().endswith(", 2.5 times what hovering gives")
    path, _, users = axes.collections[:3]
    assert (path.get_edgecolor() == users.get_facecolor()[[0, 0, 1]]).all()
    assert users.get_offsets().tolist() == [[0, 0], [100, 20]]
    assert {label.get_text(): label.xy for label in axes.texts}["hovering in one place"] == (50, 0)


@pytest.mark.filterwarnings("ignore:.*the font lacks")
def test_turns_can_be_animated(plan, tmp_path):
    from PIL import Image

    users_m = plan.scenario.users_m + np.arange(12)[:, None, None] * 5.0
    plot_turns(Flight(plan.scenario, plan.positions_m, plan.power_w, users_m), tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as animation:
        assert animation.n_frames == 12


def test_id_that_the_font_cannot_show_is_named(plan, tmp_path):
    with pytest.warns(FileWarning, match="the font lacks characters of .*张三;"):
        plot_plan(plan, tmp_path / "plan.png")
