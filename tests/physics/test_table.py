"""Tables: their files, and runs that take in exactly the area under data in time."""

from datetime import date, datetime

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import oedg_fenicsx as oedg
from oedg_fenicsx.expressions.chains import balanced
from oedg_fenicsx.physics.time_data import AtTimes

TIMES, VALUES = [0, 900, 86400], [0.5, 1250.25, -3]


def read(tmp_path, text, *columns, encoding="utf-8", **options):
    (path := tmp_path / "table.csv").write_bytes(text.encode(encoding))
    return oedg.Table.read(path, *columns, **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("0,0.5\n900,1250.25\n86400,-3", {}),
        ("Gauge 7, 2007\n\nt (s), flow\n0, 0.5\n\n900, 1250.25\n86400, -3\nTotal, 9\n", {}),
        ("Zeit;Abfluß\r\n0;0,5\r\n;\r\n900;1.250,25\r\n86400;-3\r\n", {"encoding": "cp1252"}),
        ("t\tq\n0\t0,5\n900\t1250,25\n86400\t\u22123\n", {"encoding": "utf-16"}),
        ("# t  q\n 0.0E+00  5.0D-01\n 900   1250.25 # peak\n 86400 -3\n", {}),
        ("0 0,5\n900 1250,25\n86400 -3\n", {}),
        ('\ufeff"t","q"\n"0","0.5"\n"900","1,250.25"\n"86,400","-3"\n', {}),
        ("hours|mm\n0|5\n0.25|12502.5\n24|-30", {"time_unit": 3600, "scale": 0.1}),
        ("0:00,0.5\n0:15,1250.25\n24:00:00,-3", {}),
        ("2024-02-28T23:50Z,0.5\n2024-02-29T01:05+01:00,1250.25\n2024-02-29 23:50,-3", {}),
        ("Date;Time;Q\n31.12.2023;12:00;0,5\n31.12.2023;12:15;1250,25\n1.1.2024;12:00;-3", {}),
        ("1/12/24 11:45 AM 0.5\n1/12/24 12:00 PM 1250.25\n1/13/24 11:45 AM -3", {}),
        ("01/02/2024,0.5\n01/02/2024 0:15,1250.25\n02/02/2024,-3", {"day_first": True}),
        ("8-Jun-2007 06:00,0.5\n8-Jun-2007 06:15,1250.25\n9-Jun-2007 06:00,-3", {}),
    ],
)
def test_files_as_people_save_them(tmp_path, text, options):
    table = read(tmp_path, text, **options)
    np.testing.assert_allclose([table.times, table.values], [TIMES, VALUES], rtol=1e-15)


def test_columns_by_name_and_a_common_start(tmp_path):
    text = "site,date,time,level,Flow\nA,2024-05-01,06:00,1,10\nA,2024-05-01,07:00,2,20\n"
    table = read(tmp_path, text, ("date", "flow", 2), start=datetime(2024, 5, 1))
    assert table.times.tolist() == [21600, 25200] and table(23400).tolist() == [15, 1.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,q\n0,1\n\n5,2\n5,3", "row 5: times must increase"),
        ("t;q\n0;1,250\n5;2", "row 2: '1,250' is ambiguous"),
        ("t;q\n0;950\n5;1.250", "row 3: '1.250' is ambiguous"),
        ("t;q\n31. Mai 2024;1\n1. Jun 2024;2\n2. Jun 2024;3", "row 2: '31. Mai 2024'"),
        ("t;q\n0;1,25\n5;2.5", "row 3: '2.5' is no number with decimal=','"),
        ("01/02/2024,1\n02/02/2024,2", "row 2: .* day_first"),
        ("2023-02-28,1\n2023-02-29,2", "row 2: there is no date"),
        ("t,q\n0,1\n5,2,5\n9,1", "row 3: it has 3 cells"),
        ("t,q\n0,n/a\n5,1", "row 2: 'n/a' is no number"),
        ("t,q\n0,1\n5,\n9,1", "row 3: column 1 is empty"),
        ("t,q\n0,1\nnoon,4\n9,1", "row 3: 'noon' is no number"),
        ("date,q\n45304,1\n45304.5,2", "row 2: .* count of days"),
        ("t,q\n", "no row with a time and a value"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_a_doubtful_row_is_named(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text)


def test_the_start_is_any_kind_of_date(tmp_path):
    text = "8.6.2024 6:00;1\n8.6.2024 7:00;2"
    for start in date(2024, 6, 8), np.datetime64("2024-06-08"), "2024-06-08T02:00+02:00":
        assert read(tmp_path, text, start=start).times.tolist() == [21600, 25200]
    with pytest.raises(ValueError, match="start must be a date"):
        read(tmp_path, text, start="8.6.2024")


@given(st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=9), st.sampled_from(";\t| "))
def test_what_is_written_is_read(tmp_path_factory, values, separator):
    text = "".join(f"{i}{separator}{value:.17e}\n" for i, value in enumerate(values))
    table = read(tmp_path_factory.mktemp("table"), text.replace(".", ","))
    assert table.values.tolist() == values


def test_bad_tables():
    for times, values, message in [
        ([0, 2, 1], [1, 1, 1], "row 2 has 1.0 after 2.0"),
        ([0, 1], [1, np.nan], "Row 1 .* not finite"),
        ([0, 1], [1], "one value"),
    ]:
        with pytest.raises(ValueError, match=message):
            oedg.Table(times, values)
    with pytest.raises(ValueError, match="takes the time"):
        tank(lambda x, t: oedg.Table([0], [1])(t - x[0]))


def tank(rate, speed=1e-6):
    """du/dt = rate, with waves so slow that they would allow a step of days."""

    class Filling(oedg.Advection):
        def source(self, u, x, t):
            return rate(x, t)

    return oedg.Solver(oedg.create_periodic_box(MPI.COMM_SELF, [0, 1], 3), Filling([speed]), 1, 0)


def content(solver):
    return solver.cell_means().mean()


@pytest.mark.parametrize("steps", [False, True])
def test_a_run_takes_in_the_area_under_a_year_of_minutes(steps, caplog):
    times, values = 60.0 * np.arange(525600), np.zeros(525600)
    values[1000:1030] = np.random.default_rng(0).random(30)
    table = oedg.Table(times, values, steps=steps)
    solver = tank(table)
    solver.run(86400)
    assert content(solver) == approx(60 * values.sum(), rel=1e-12) and solver.steps < 35
    late = tank(lambda x, t: table(t - 0.1))
    late.run(86400, dt=5000)
    assert content(late) == approx(60 * values.sum(), rel=1e-12) and caplog.text.count("keeps") == 1


def test_past_its_ends_a_table_keeps_its_value_and_warns_once(caplog):
    solver = tank(oedg.Table([0, 10], [1, 3]))
    assert solver.step(25) == 10 and not caplog.text
    solver.run(20, dt=1)
    assert (
        content(solver) == approx(50)
        and len(caplog.records) == 1
        and "keeps its last" in caplog.text
    )


def test_a_table_in_a_condition_and_across_a_restart(tmp_path, caplog):
    def make():
        mesh = oedg.create_periodic_box(MPI.COMM_SELF, [0, 1], 20, periodic=False)
        bcs = [oedg.Inflow(lambda x: x[0] >= 0, [oedg.Table([0, 0.1, 0.2, 1], [0, 1, 0, 0])])]
        return oedg.Solver(mesh, oedg.Advection([1]), 1, 0, bcs)

    first, second = make(), make()
    first.run(0.13)
    first.save(tmp_path / "state.h5")
    second.load(tmp_path / "state.h5")
    second.run(0.3)
    assert content(second) == approx(0.1) and not caplog.text


@pytest.mark.parametrize(
    ("rate", "area", "tolerance"),
    [
        (lambda x, t: ufl.conditional(abs(t - 40000.3) < 0.5, 2, 0), 2, 1e-7),
        (lambda x, t: ufl.exp(-(((t - 4e4) / 300) ** 2)), 300 * np.sqrt(np.pi), 5e-3),
    ],
)
def test_no_step_passes_over_a_pulse_written_in_ufl(rate, area, tolerance):
    solver = tank(rate)
    solver.run(86400)
    assert content(solver) == approx(area, rel=tolerance) and solver.steps < 60


def test_long_chains_of_ufl_keep_their_value():
    t = oedg.space_time(oedg.create_periodic_box(MPI.COMM_SELF, [0, 1], 3))[1]
    ramps, later, earlier = 0, 0, 0
    for i in range(1, 400):
        ramps += ufl.max_value(t - i, 0)
        later, earlier = ufl.conditional(t > i, i, later), ufl.conditional(t < i, earlier, i)
    at = AtTimes(np.array([0.5, 3.5, 300.5]))
    assert at.value(balanced(ramps)).tolist() == [0, 4.5, 45000]
    assert at.value(balanced(later)).tolist() == at.value(balanced(earlier)).tolist() == [0, 3, 300]


def test_a_collapsing_step_is_told_of_once(caplog):
    mesh = oedg.create_periodic_box(MPI.COMM_SELF, [6354000, 6354010], 10)
    speed = fem.Constant(mesh, 1.0)
    solver = oedg.Solver(mesh, oedg.Advection([speed]), 1, 0)
    solver.run(20)
    assert not caplog.text
    speed.value = 1000
    solver.run(20.1)
    assert caplog.text.count("collapsed") == 1 and "waves of speed 1e+03" in caplog.text

    mesh.geometry.x[np.isclose(mesh.geometry.x[:, 0], 6354005, rtol=0), 0] = 6354004.004
    oedg.Solver(mesh, oedg.Advection([speed]), 1, 0).run(1e-4)
    assert "near x = (6354004.002): the cell there is 0.004 wide" in caplog.text
