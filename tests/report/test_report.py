import numpy as np
import pytest

import hdcs

ODD = r"<b>x_1&%$\frac$"


@pytest.fixture
def model(wide):
    X, y = wide
    return hdcs.DebiasedRegression().fit(X.rename(columns={"f0": ODD}), y)


def test_summary_shows_the_top_rows_and_escapes_names(model):
    summary = model.summary(max_rows=4)
    text = str(summary)
    assert text == str(model.summary(max_rows=4))
    assert ODD in text and "Guarantee:" in text and "4 of 80" in text
    assert set(summary.table.index[:3]) == {ODD, "f1", "f2"}
    row = summary.table.loc[ODD]
    assert row["penalized"] == pytest.approx(model.coef_[0], rel=1e-12)
    assert row["estimate"] != pytest.approx(model.coef_[0], rel=1e-3)
    assert "&lt;b&gt;x_1&amp;%" in summary.as_html() and "<b>" not in summary.as_html()
    assert r"\textless{}b\textgreater{}x\_1\&\%\$\textbackslash{}frac\$" in summary.as_latex()


def test_the_summary_of_a_very_wide_model_says_what_it_examined():
    sim = hdcs.datasets.make_sparse_linear(60, 5001, signal=3.0)
    summary = hdcs.DebiasedRegression(cv=3).fit(sim.data, sim.target).summary()
    assert set(summary.table.index[:3]) == {"x0", "x1", "x2"} and "50 of 5001" in str(summary)


def test_plots_draw_the_numbers(model, wide):
    X, y = wide
    estimates = model.infer_coef([ODD, "f5"])
    forest = estimates.plot()
    np.testing.assert_allclose(
        [s[:, 0] for s in forest.collections[0].get_segments()], estimates.conf_int()
    )
    curve = model.plot_cv()
    np.testing.assert_allclose(curve.lines[0].get_ydata().astype(float), model.cv_mean_)
    scatter = model.plot_predictions(X.to_numpy(), y)
    assert sum(len(line.get_xdata()) for line in scatter.lines[:2]) == 60
    additive = hdcs.SparseAdditiveRegression().fit(X.iloc[:, :4].rename(columns={"f0": ODD}), y)
    band = additive.plot_component(ODD)
    np.testing.assert_allclose(band.lines[0].get_ydata(), additive.infer_component(ODD).params)
    for ax in (forest, curve, scatter, band, model.plot_path(), additive.plot_path()):
        ax.figure.canvas.draw()  # Mathematics in a label would fail here.
