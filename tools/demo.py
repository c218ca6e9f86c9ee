"""Fit the bundled cosmesis data, print the summary and save the survival plot."""

import probit_ic as pic

model = pic.ProbitModel("Interval(left, right) ~ treatment", pic.datasets.load("cosmesis"))
fit = model.fit(random_seed=1)
print(fit)
fit.plot_survival(by="treatment").figure.savefig("cosmesis-survival.png", dpi=150)
print("Saved the plot to cosmesis-survival.png")
