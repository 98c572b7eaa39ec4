import math

import numpy as np
import pytest

import optwb
from optwb import InputError
from optwb.atomic import check_writable, write_files

HEADER = "time_s,x_m,y_m,z_m,vx_m_s,vy_m_s,vz_m_s,mass_kg,thrust_x_n,thrust_y_n,thrust_z_n,"


@pytest.fixture
def table(pinpoint, tmp_path):
    _, path = optwb.save(pinpoint, tmp_path, step=10, plot=False)
    assert path.read_text().startswith(HEADER)
    return np.genfromtxt(path, delimiter=",", names=True)


def test_rows_are_a_step_apart_plus_the_end_and_two_at_each_switch(pinpoint, table):
    expected = sorted([*range(0, 590, 10), *pinpoint.switch_times * 2, pinpoint.flight_time])
    assert table["time_s"].tolist() == expected
    cut_off, relight = (table["throttle"][table["time_s"] == time] for time in pinpoint.switch_times)
    assert [*cut_off, *relight] == pytest.approx([1, 0, 0, 1])


def test_numbers_keep_full_precision(pinpoint, table):
    rows = pinpoint.trajectory.sample(10)
    np.testing.assert_array_equal(table["x_m"], rows.position[:, 0])
    np.testing.assert_array_equal(table["thrust_z_n"], rows.thrust[:, 2])
    np.testing.assert_array_equal(table["costate_mass"], rows.costates[:, 6])


def test_derived_columns(table):
    first, last = table[0], table[-1]
    assert (first["altitude_m"], first["speed_m_s"]) == pytest.approx((15000, 1692.04224), abs=1e-5)
    assert (last["latitude_deg"], last["longitude_deg"]) == pytest.approx((18.1508, 2), abs=1e-6)


@pytest.mark.parametrize("step", [0, -1, math.nan, math.inf, 1e-9, 1e-4, True, "1"])
def test_an_absurd_step_is_refused_and_nothing_is_written(pinpoint, tmp_path, step):
    with pytest.raises(InputError, match="step"):
        optwb.save(pinpoint, tmp_path / "out", step=step)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("failure", "raised"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space"), InputError)]
)
def test_a_failure_part_way_leaves_every_earlier_file_alone(tmp_path, failure, raised):
    def fail(file):
        file.write(b"half")
        raise failure

    (tmp_path / "a").write_text("old")
    with pytest.raises(raised):
        write_files(tmp_path, {"a": lambda file: file.write(b"new"), "b": fail})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}


def test_checking_a_folder_creates_nothing(tmp_path):
    check_writable(tmp_path / "new" / "deeper", ["a"])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("folder", ["file", "file/inner", ".", "x" * 300], ids=lambda name: name[:10])
def test_an_unusable_folder_is_refused(tmp_path, folder):
    (tmp_path / "file").touch()
    (tmp_path / "a").mkdir()
    with pytest.raises(InputError, match="cannot write"):
        check_writable(tmp_path / folder, ["a"])
