"""How long each widget takes to redraw on the bundled data: python benchmarks/widgets.py [--moves 10]

Times are CPU seconds from a control's change to the finished picture, the median over the moves. The last column
sets them against one plain matplotlib line plot of the same size, made in the same run.
"""

import argparse
import io
import time
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

import probit_ic as pic


def models():
    load, response = pic.datasets.load, "Interval(left, right) ~ "
    yield "cosmesis", pic.ProbitModel(response + "treatment", load("cosmesis"))
    yield (
        "retinopathy",
        pic.ProbitModel(response + "treated + age", load("retinopathy"), dependence=pic.Frailty("patient")),
    )
    yield (
        "pbc",
        pic.ProbitModel(
            response + "treatment + age", load("pbc"), outcome="sign", dependence=pic.Unstructured("patient")
        ),
    )


def controls(model):
    """Each widget, one of its controls, and values for that control."""
    fit = model.fit(random_seed=1, progressbar=False)
    widget = pic.widgets.PriorExplorer(model)
    yield widget, widget._cards.each["intercept"].inputs["sd"], [1, 2, 3]
    widget = pic.widgets.SplineExplorer(model)
    yield widget, widget._panel.count, [1, 2, 3]
    widget = pic.widgets.Diagnostics(fit)
    yield widget, widget._parameter, [label for _, label in widget._parameter.options[1:4]]
    widget = pic.widgets.PriorSensitivity(fit)
    yield widget, widget._sliders["beta"], [0.5, 2, 4]
    widget = pic.widgets.SurvivalExplorer(fit)
    widget._pin.click()
    if "age" in widget._inputs:
        yield widget, widget._inputs["age"], range(30, 56)
    else:
        yield widget, widget._inputs["treatment"], ["Rad", "RadChem"]


def median_time(action, moves):
    seconds = []
    for _ in range(moves + 1):
        began = time.process_time()
        action()
        seconds.append(time.process_time() - began)
    return np.median(seconds[1:])


def plain_plot():
    figure = Figure((6.5, 4.6), dpi=144, layout="constrained")
    figure.subplots().plot(np.arange(50.0) ** 2)
    figure.savefig(io.BytesIO())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--moves", type=int, default=10)
    moves = parser.parse_args().moves
    print(f"{'data':12} {'widget':17} {'seconds':>7} {'plain plots':>12}")
    for name, model in models():
        for widget, control, values in controls(model):
            turn = cycle(values)
            seconds = median_time(
                lambda control=control, turn=turn: setattr(control, "value", next(turn)), moves
            )
            assert "pic-error" not in widget._message.value, widget._message.value
            print(
                f"{name:12} {type(widget).__name__:17} {seconds:7.2f} {seconds / median_time(plain_plot, moves):12.1f}"
            )


if __name__ == "__main__":
    main()
