"""Write categorical.json: statsmodels' fits of the bundled pbc patients.

Run `python tests/reference/categorical.py` where statsmodels is installed. It uses nothing of probit_ic but
the table. Each entry lists the coefficients and then the intercepts or thresholds, as `summary()` does.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels
import statsmodels.api as sm
from statsmodels.miscmodels.ordinal_model import OrderedModel

HERE = Path(__file__).resolve().parent
data = pd.read_csv(HERE.parent.parent / "probit_ic" / "csv" / "pbc.csv").drop_duplicates("patient")
x = np.column_stack([np.log(data.bili), data.albumin, data.sex == "male"])
y, (n, p), cuts = data.stage.to_numpy() - 1, x.shape, 3
NEWTON = {"method": "newton", "maxiter": 200, "disp": False}


def entry(fit, order=slice(None), loglik=None, **more):
    found = {"estimate": fit.params.ravel("F")[order], "se": fit.bse.ravel("F")[order], **more}
    return {"loglik": fit.llf if loglik is None else loglik} | {k: v.tolist() for k, v in found.items()}


def binary(model):
    built = model((y == 3) * 1, np.c_[x, np.ones(n)])
    return entry(built.fit(**NEWTON), sandwich=built.fit(cov_type="HC0", **NEWTON).bse)


def nominal():
    built = sm.MNLogit(y, np.c_[x, np.ones(n)])
    places = np.arange(cuts * (p + 1)).reshape(cuts, p + 1)
    order = np.r_[places[:, :p].ravel(), places[:, p]]
    sandwich = built.fit(cov_type="HC0", **NEWTON).bse.ravel("F")[order]
    return entry(built.fit(**NEWTON), order, sandwich=sandwich)


def cumulative(link):
    """OrderedModel estimates the first threshold and the logs of the gaps; the delta method undoes that."""
    built = OrderedModel(y, x, distr=link)
    fit = built.fit(built.fit(method="bfgs", maxiter=500, disp=False).params, **NEWTON)
    jacobian = np.eye(p + cuts)
    jacobian[p:, p:] = np.tri(cuts) * np.r_[1, np.exp(fit.params[p + 1 :])]
    estimate = np.r_[fit.params[:p], built.transform_threshold_params(fit.params)[1:-1]]
    return entry(fit, estimate=estimate, se=np.sqrt(np.diag(jacobian @ fit.cov_params() @ jacobian.T)))


def continuation(model):
    """A binary fit of stopping, with a line for each category that a patient reached."""
    row, cut = np.nonzero(y[:, None] >= np.arange(cuts))
    return entry(model((y[row] == cut) * 1, np.c_[-x[row], np.eye(cuts)[cut]]).fit(**NEWTON))


def adjacent():
    """A Poisson fit of a line for each patient and category, with a free level for each patient."""
    row, k = np.divmod(np.arange(n * (cuts + 1)), cuts + 1)
    terms = np.c_[k[:, None] * x[row], -np.tri(cuts + 1, cuts, -1)[k], np.eye(n)[row]]
    fit = sm.GLM((y[row] == k) * 1, terms, sm.families.Poisson()).fit(tol=1e-12)
    return entry(fit, slice(p + cuts), loglik=fit.llf + n)


fits = {"nominal logit": nominal(), "adjacent logit": adjacent()}
for link, model in [("logit", sm.Logit), ("probit", sm.Probit)]:
    fits[f"binary {link}"] = binary(model)
    fits[f"cumulative {link}"] = cumulative(link)
    fits[f"continuation {link}"] = continuation(model)
lines = [f'"statsmodels": "{statsmodels.__version__}"', *(f'"{k}": {json.dumps(v)}' for k, v in fits.items())]
(HERE / "categorical.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
