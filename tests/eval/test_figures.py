"""The paper's figures, on short grids."""

import pandas as pd
import pytest
from smkp.cli.app import app
from smkp.eval.figures import FIGURES, data, figure_data, writing
from smkp.eval.figures.ties import optima
from smkp.eval.plotting import render
from smkp.problem import InputError, table1
from typer.testing import CliRunner


@pytest.fixture(autouse=True)
def short_grids(monkeypatch):
    grids = {
        "ALPHAS": (0.7,),
        "RATES": (1.25, 4.5),
        "SHARED_ALPHAS": (0.7,),
        "TOTALS": (1.0, 3.0, 5.0),
        "ADMISSION_ALPHAS": (0.7,),
        "ADMISSION_RATES": (1.0,),
        "THIRD_ALPHAS": (0.2, 0.45),
    }
    for name, grid in grids.items():
        monkeypatch.setattr(data, name, grid)


@pytest.mark.parametrize("number", FIGURES)
def test_every_point_is_proved_and_every_figure_draws(number):
    table = figure_data(number)
    assert set(table["status"]) <= {"optimal", "infeasible"}
    assert list(table["objective"].isna()) == list(table["status"] == "infeasible")
    assert b"<svg" in render(writing._RECIPES[number].draw(table), "svg")


def test_one_station_is_cheaper_and_takes_more_channels():
    costs = figure_data(3).dropna().set_index("model")["station_cost_min"]
    assert dict(costs) == pytest.approx({"het1": 0.5, "het1-star": 0.2})
    counts = [figure_data(n).loc[0, ["channels_min", "channels_max"]].tolist() for n in (4, 5)]
    assert counts == [[2, 2], [4, 8]]


def test_more_users_need_not_cost_less_but_can_carry_more():
    table = figure_data(6).set_index(["total_rate", "users"])
    assert table.loc[3, "objective"][:3].tolist() == pytest.approx([1.23, 1.11, 1.68])
    assert table.loc[5, "status"].tolist() == ["infeasible"] * 3 + ["optimal"]


def test_joint_cells_admit_fewer():
    assert figure_data(7)["admission_percent"].tolist() == [62.5]
    assert figure_data(9)["admitted"].tolist() == [3, 2]


def test_recourse_helps_the_third_user():
    table = figure_data(10).dropna()
    assert table["dissatisfaction_max"].tolist() == pytest.approx([0.8, 0.6783488, 0.6783488])
    assert table["shortage_if_short_after_max"].tolist() == pytest.approx([1, 1, 1])


def test_enumeration_rejects_a_wrong_optimum():
    assert len(optima(table1([(1, 0.8)]), "het1", 0.42)) == 2
    with pytest.raises(RuntimeError, match="enumeration gives"):
        optima(table1([(1, 0.8)]), "het1", 0.44)


def test_the_command_writes_three_files_with_progress(tmp_path):
    done = CliRunner().invoke(app, ["figures", "7", "-o", str(tmp_path)])
    assert "[1/1] Figure 7" in done.stderr
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".csv", ".pdf", ".png"]
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "figure-07.csv"), figure_data(7), check_dtype=False
    )
    refused = CliRunner().invoke(app, ["figures", "3", "2", "-o", str(tmp_path / "none")])
    assert isinstance(refused.exception, InputError) and not (tmp_path / "none").exists()
