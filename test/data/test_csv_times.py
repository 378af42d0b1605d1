"""Times and negative numbers, as loggers and spreadsheets spell them."""

from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

from bayes_mpc.data.table.csv_file import LINE, CsvFile
from bayes_mpc.errors import DataError


def read(path, times, values="1"):
    path.write_text("Line 4\n\ntime;y\n" + "".join(f"{time};{values}\n" for time in times))
    return CsvFile(path, lambda row: "time" in row).read([0, 1], times=[0])


@pytest.mark.parametrize(
    "form",
    [
        "%Y_%m_%d_%H_%M_%S_000",
        "%Y-%m-%d-%H-%M-%S.%f",
        "%Y%m%dT%H%M%SZ",
        "%Y-%m-%d %H:%M",
        "%d.%m.%Y %H:%M:%S",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%Y %H:%M:%S",
    ],
)
def test_dates_across_midnight(tmp_path, form):
    start = datetime(2024, 4, 12, 22, 59, tzinfo=timezone.utc)
    times = [start + timedelta(minutes=40 * k) for k in range(30)]
    columns = read(tmp_path / "a.csv", [time.strftime(form) for time in times])
    assert columns[0].tolist() == [time.timestamp() for time in times]
    assert columns[LINE].tolist() == [*range(4, 34)]


def test_milliseconds_after_an_underscore(tmp_path):
    assert read(tmp_path / "a.csv", ["2024_04_23_11_59_08_788"])[0] == [1713873548.788]


def test_a_day_is_never_guessed_from_a_month(tmp_path):
    assert np.diff(read(tmp_path / "a.csv", ["4/5/2024 1:00:00", "4/5/2024 1:00:07"])[0]) == [7]
    with pytest.raises(DataError, match="the day or the month first"):
        read(tmp_path / "a.csv", ["4/5/2024 1:00:00", "5/5/2024 1:00:00"])


@pytest.mark.parametrize("cell", ["(0.25)", "0,25-"])
def test_an_accountants_minus(tmp_path, cell):
    assert read(tmp_path / "a.csv", [0, 1], cell)[1].tolist() == [-0.25] * 2
