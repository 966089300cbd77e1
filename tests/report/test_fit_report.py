import numpy as np
import pytest

from treema_mpi import fit, load, minimize, report
from treema_mpi.cli.main import main


@pytest.fixture
def folder(tmp_path):
    (data := tmp_path / "data.csv").write_text("t,<b>y,sd\n3,7.2,0.5\n0,1.1,1\n1,2.9,2\n4,8.7,1\n")
    flags = ["--model", "a*t+b", "--bounds", "0:5", "--max-evals", "200", "--seed", "1"]
    assert main(["fit", str(data), *flags, "--output", str(tmp_path / "run")]) == 0
    data.unlink()
    return tmp_path / "run"


def test_the_data_the_model_and_the_correlations(folder):
    result, figures = load(folder), report.figures(folder)
    assert list(figures)[:3] == ["fit", "residuals", "correlations"]
    data, *_, model = (axes := figures["fit"].axes[0]).lines
    assert data.get_ydata().tolist() == [7.2, 1.1, 2.9, 8.7] and axes.get_ylabel() == "<b>y"
    assert model.get_ydata() == pytest.approx(np.polyval(result.x, [0, 1, 3, 4]))
    correlation = result.covariance[0, 1] / result.stderr.prod()
    assert figures["correlations"].axes[0].texts[1].get_text() == f"{correlation:.2f}"


def test_the_page_leads_with_the_parameters_and_outlives_damaged_data(folder):
    (folder / "observations.json").write_text("{")
    page = report.write(folder).read_text()
    assert page.index("standard error") < page.index('id="residuals"')
    assert "2 degrees of freedom" in page and "observations.json is damaged" in page
    assert 'id="fit"' not in page


def test_a_fit_from_python_shows_residuals_by_index(tmp_path):
    call = {"names": ["a", "<b>"], "max_evals": 200, "seed": 1, "output": tmp_path}
    fit(lambda x: x[0] - np.array([1, 2, 4]), [(0, 5)] * 2, **call)
    page = report.write(tmp_path).read_text()
    assert "<td>undetermined</td>" in page and "<b>" not in page
    assert 'id="residuals"' in page and 'id="fit"' not in page and 'id="correlations"' not in page


def test_a_noisy_run_shows_its_standard_error(tmp_path):
    call = {"noisy": True, "max_evals": 100, "seed": 1, "output": tmp_path}
    minimize(lambda x, rng: x[0] + rng.normal(), [(0, 1)], **call)
    assert "standard error of repeats" in report.write(tmp_path).read_text()


def test_the_sum_of_squares_is_called_by_its_name(folder):
    assert report.figures(folder)["convergence"].axes[0].get_ylabel() == "sum of squares"
