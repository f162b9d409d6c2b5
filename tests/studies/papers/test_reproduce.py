import pandas as pd
import pytest

from hdcs._cli._command import main
from hdcs.studies.papers._reproduce import STUDIES
from tests.support import needs_data

MARKS = dict.fromkeys(("boston", "stein-dense", "uniform-lasso"), pytest.mark.long)
MARKS |= dict.fromkeys(("mice", "linear", "stein", "sparsity"), pytest.mark.slow)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=MARKS.get(name, ())) for name in STUDIES]
)
def test_reproductions_write_their_files(name, tmp_path, capsys):
    needs_data(name)
    command = f"reproduce {name} --quick --replicates 2 --jobs 1 --out"
    assert main([*command.split(), str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / f"{name}.csv")
    text = (tmp_path / f"{name}.txt").read_text()
    assert capsys.readouterr().out == text
    assert max(map(len, text.splitlines())) <= 100
    assert table.columns.str.startswith("printed").any() != name.startswith("stein")
    figures = {"stein": 5, "stein-dense": 3, "uniform-lasso": 6}.get(name, 1)
    assert len(list(tmp_path.iterdir())) == 2 + figures


def test_the_command_reports_bad_input_plainly(tmp_path, capsys):
    assert main(["reproduce", "boston", "--jobs", "0", "--out", str(tmp_path)]) == 1
    assert "n_jobs" in capsys.readouterr().err
