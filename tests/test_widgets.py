"""Every widget and check on every family, and the widgets' controls, driven from Python."""

import io

import ipywidgets
import matplotlib.pyplot as plt
import numpy as np
import pytest
from families import FAMILIES, clustered, fitted
from options import OPTIONS, with_option
from PIL import Image

import probit_ic as pic
from probit_ic.models.spline import SplineModel

pytestmark = pytest.mark.filterwarnings("ignore::probit_ic.ConvergenceWarning")


def working(widget):
    """The widget's picture, which must be there, with no error and with nothing cut off at its edges."""
    assert "pic-error" not in widget._message.value, widget._message.value
    pixels = np.asarray(Image.open(io.BytesIO(widget._picture.value)))
    assert pixels.min() < 50 and pixels[[0, -1]].min() == pixels[:, [0, -1]].min() == 255
    return widget._picture.value


def moves(widget, control, value):
    before, control.value = working(widget), value
    return working(widget) != before


@pytest.mark.parametrize("family", FAMILIES)
def test_widgets_serve_every_family(family):
    fit = fitted(family)
    model = fit.model
    working(pic.widgets.Diagnostics(fit))
    predictions = pic.widgets.SurvivalExplorer(fit)
    if isinstance(model, pic.NestedNormalModel):
        assert "no curves" in predictions._message.value
    else:
        predictions._pin.click()
        working(predictions)

    spline = pic.widgets.SplineExplorer(model)
    assert working(spline) if isinstance(model, SplineModel) else "no spline" in spline._message.value

    priors, sensitivity = pic.widgets.PriorExplorer(model), pic.widgets.PriorSensitivity(fit)
    if not model.priors:
        assert "no priors" in priors._message.value and "no priors" in sensitivity._message.value
        return
    assert priors.priors == model.priors and working(priors)
    assert moves(sensitivity, list(sensitivity._sliders.values())[1], 8.0)

    # Every prior can be edited, and the code gives the same priors.
    priors._busy = True
    for card in priors._cards.each.values():
        for name, box in list(card.inputs.items())[-1:]:
            box.value = 1.25 * box.value
            card._edit(name)
    priors._busy = False
    priors._attempt()
    scope = {"pic": pic, "model": model}
    exec(priors.code, scope)
    assert working(priors) and repr(scope["model"].priors) == repr(priors.priors) != repr(model.priors)


@pytest.mark.parametrize("family", FAMILIES)
def test_checks_serve_every_family(family):
    fit = fitted(family)
    if fit.model.priors:
        loo = fit.loo(draws=200)
        assert 0 < loo.p < 40 and loo.elpd < 0
        assert fit.model.sample_prior(5, random_seed=0)["beta"].dims == fit.posterior["beta"].dims
    if not hasattr(fit.model._engine, "survival"):
        with pytest.raises(NotImplementedError, match="for survival models"):
            fit.check_residuals()
        return
    # One set of residuals rests on one draw of the parameters, whose level is uncertain.
    residuals = np.array([fit.residuals(random_seed=seed) for seed in range(10)])
    made = fit.replicate(10, random_seed=0)
    assert abs(residuals.mean()) < 0.25 and 0.75 < residuals.std() < 1.25
    assert np.isinf(made["right"]).mean() == pytest.approx(
        np.isinf(fit.model._engine.design.right).mean(), abs=0.1
    )
    assert all(np.isfinite(ax.lines[0].get_ydata()).all() for ax in np.ravel(fit.plot_turnbull()))
    plt.close("all")


def test_few_families_true_models_fail_their_residual_check():
    fits = [fit for fit in map(fitted, FAMILIES) if hasattr(fit, "check_residuals")]
    assert len(fits) > 15 and sum(not fit.check_residuals() for fit in fits) <= 2  # each at a level of 5%


def test_a_picture_depends_on_the_controls_alone():
    # Axes are reused, so nothing of an earlier picture may linger; nor may the user's figures be touched.
    plt.close("all")
    settings, widget = dict(plt.rcParams), pic.widgets.Diagnostics(fitted("probit"))
    first, chosen = working(widget), widget._parameter.value
    assert moves(widget, widget._parameter, widget._parameter.options[-1][1])
    widget._parameter.value = chosen
    assert working(widget) == first and not plt.get_fignums() and dict(plt.rcParams) == settings


def test_prior_explorer_reports_a_bad_choice_and_recovers():
    model = clustered(pic.Frailty("cluster"))
    widget = pic.widgets.PriorExplorer(model)
    card = widget._cards.each["sigma"]
    card.inputs["mean"].value = -1
    assert "finite mean above 0" in widget._message.value and widget.priors == model.priors
    card.menu.label = "sigma2 ~ InverseGamma"
    assert working(widget) and "sigma" not in widget.priors

    widget._range.target.label = "sigma2"
    widget._range.lower.value, widget._range.upper.value = 0.2, 3
    widget._range.set.click()
    np.testing.assert_allclose(
        widget.priors["sigma2"]._distribution().cdf([0.2, 3]), [0.05, 0.95], atol=0.001
    )
    widget._range.lower.value = 5
    widget._range.set.click()
    assert "lower end below its upper end" in widget._message.value

    widget._published.click()
    assert widget.priors == model.with_priors("published").priors
    widget._reset.click()
    assert working(widget) and widget.priors == model.priors


def test_spline_explorer_keeps_a_spline_for_each_outcome():
    model = fitted("unstructured").model
    widget = pic.widgets.SplineExplorer(model)
    assert model._replace(baseline=widget.baseline).baseline == model.baseline
    assert moves(widget, widget._panel.outcome, 1) and moves(widget, widget._panel.placing, "evenly")
    assert [isinstance(spline.knots, tuple) for spline in widget.baseline.values()] == [False, True, False]
    scope = {"pic": pic}
    exec(widget.code, scope)
    assert scope["baseline"] == widget.baseline


def test_sensitivity_warns_when_the_weights_fail():
    tight = pic.Normal(3, 0.1)
    with pytest.warns(pic.ConvergenceWarning, match="cannot be trusted"):
        fitted("probit").prior_sensitivity({"intercept": tight})
    informed = (
        fitted("probit")
        .model.with_priors(intercept=tight)
        .fit(250, chains=2, random_seed=1, progressbar=False)
    )
    widget = pic.widgets.PriorSensitivity(informed)
    widget._sliders["intercept"].value = 1 / 64
    assert "cannot be trusted" in widget._verdict.value and working(widget)


def test_odd_names_stay_text():
    data = pic.datasets.load("cosmesis")
    data["treatment"] = data["treatment"].map({"Rad": "<b>$1 or $_", "RadChem": "_" + "very long " * 8})
    fit = pic.ProbitModel("Interval(left, right) ~ treatment", data).fit(
        100, random_seed=1, progressbar=False
    )
    predictions = pic.widgets.SurvivalExplorer(fit)
    predictions._pin.click()
    predictions._inputs["treatment"].value = "<b>$1 or $_"
    diagnostics = pic.widgets.Diagnostics(fit)
    diagnostics._parameter.value = diagnostics._other.value = fit.summary().index[0]
    for widget in (
        predictions,
        diagnostics,
        pic.widgets.PriorExplorer(fit),
        pic.widgets.PriorSensitivity(fit),
    ):
        assert working(widget) and "<b>$" not in widget._reading.value


def test_widgets_say_what_they_take():
    with pytest.raises(TypeError, match="takes a fit"):
        pic.widgets.Diagnostics(fitted("probit").model)
    with pytest.raises(TypeError, match="takes a model"):
        pic.widgets.PriorExplorer("model")


def menus(widget):
    own = [widget] if isinstance(widget, ipywidgets.Dropdown) else []
    return own + [menu for child in getattr(widget, "children", ()) for menu in menus(child)]


@pytest.mark.parametrize("option", OPTIONS)
def test_widgets_serve_every_option(option):
    fit = with_option(option)
    widgets = [pic.widgets.SurvivalExplorer(fit), pic.widgets.Diagnostics(fit)]
    widgets += [pic.widgets.PriorExplorer(fit)] if fit.model.priors else []
    widgets += [pic.widgets.SplineExplorer(fit)] if isinstance(fit.model, pic.HazardsModel) else []
    for widget in widgets:
        assert working(widget) and all(len(menu.options) > 1 for menu in menus(widget))


def test_a_parameter_and_its_transforms_share_a_line():
    widget = pic.widgets.Diagnostics(fitted("frailty"))
    lines = [label for _, label in widget._parameter.options]
    widget._parameter.value = "sigma"
    assert (
        "kendall" not in lines
        and "kendall" in widget._reading.value
        and "divergences" in widget._reading.value
    )
