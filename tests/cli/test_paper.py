import matplotlib.image
import pandas as pd
import pytest

from support.tools import djam


def test_writes_the_figure_and_its_table(tmp_path):
    folder = tmp_path / "new" / "results"
    assert "CL-ADMM, ρ = 0.316" in djam("paper", "-o", folder).stdout
    assert matplotlib.image.imread(folder / "convergence.png").std() > 0.05

    table = pd.read_csv(folder / "convergence.csv")
    assert list(table) == ["method", "rho", "exchanges", "bytes", "mean_relative_error"]
    assert table.rho.dropna().unique().tolist() == [0.1, 0.316, 1, 3.16, 10]
    assert table.groupby("method").mean_relative_error.min().max() < 1e-14
    needed = table[table.mean_relative_error < 1e-8].groupby("method").exchanges.min()
    assert needed["wave"] < needed["cl-admm"] < needed["djam"] < 2 * needed["cl-admm"]


@pytest.mark.parametrize(
    ("words", "message"),
    [(["-o", "file/folder"], "cannot be made"), (["-o", "new", "--coupling", "nan"], "is nan")],
)
def test_mistakes(tmp_path, words, message):
    (tmp_path / "file").touch()
    assert message in djam("paper", *words, cwd=tmp_path, status=1).stderr
    assert not (tmp_path / "new").exists()
