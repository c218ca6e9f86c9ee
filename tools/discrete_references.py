"""Print the values that tests/test_discrete_references.py keeps.

Run it in an environment with lifelines and statsmodels; it does not import probit_ic.
"""

from pathlib import Path

import lifelines
import numpy as np
import pandas as pd
import statsmodels
import statsmodels.api as sm

CSV = Path(__file__).resolve().parent.parent / "probit_ic" / "csv"
kidney, cosmesis = (pd.read_csv(CSV / f"{name}.csv") for name in ("kidney", "cosmesis"))
kidney["male"], cosmesis["chemo"] = 1.0 * (kidney.sex == "male"), 1.0 * (cosmesis.treatment == "RadChem")
print("lifelines", lifelines.__version__, "statsmodels", statsmodels.__version__)


def show(name, **values):
    print(name, {key: np.round(np.asarray(value, float), 5).tolist() for key, value in values.items()})


def show_weibull(name, fit, terms):
    estimate, se = fit.params_, fit.standard_errors_
    show(
        name,
        ratio=estimate["lambda_"][terms],
        se=se["lambda_"][terms],
        shape=np.exp(estimate["rho_"]["Intercept"]),
        loglik=fit.log_likelihood_,
    )


tight = {"fit_options": {"ftol": 1e-14}}
fit = lifelines.WeibullAFTFitter().fit(kidney[["time", "status", "age", "male"]], "time", "status", **tight)
show_weibull("kidney", fit, ["age", "male"])
ends = cosmesis[["left", "right", "chemo"]].assign(
    left=cosmesis.left.astype(float).clip(1e-12), right=cosmesis.right.fillna(np.inf)
)
show_weibull(
    "cosmesis", lifelines.WeibullAFTFitter().fit_interval_censoring(ends, "left", "right", **tight), ["chemo"]
)

# Grouped data: a binary regression on one record for each row and cell at risk.
GRID = [30, 90, 180, 365]
records = pd.DataFrame(
    {
        "patient": row.patient,
        "end": end,
        "age": row.age,
        "male": row.male,
        "y": float(row.status and row.time <= end),
    }
    for row in kidney.itertuples()
    for start, end in zip([0, *GRID], GRID, strict=False)
    if (row.time > start if row.status else row.time >= end)
)
x = pd.concat(
    [records[["age", "male"]] - kidney[["age", "male"]].mean(), pd.get_dummies(records.end, dtype=float)],
    axis=1,
)
for name in ("CLogLog", "Logit", "Probit"):
    model = sm.GLM(records.y, x.to_numpy(), sm.families.Binomial(getattr(sm.families.links, name)()))
    options = {"method": "newton", "tol": 1e-12}  # Newton's method reports the observed information
    plain = model.fit(**options)
    robust = model.fit(
        cov_type="cluster", cov_kwds={"groups": records.patient, "use_correction": False}, **options
    )
    show(name.lower(), estimate=plain.params, model=plain.bse, sandwich=robust.bse, loglik=plain.llf)

# The exponential model is a Poisson regression with the log of the time at risk as offset.
poisson = sm.GLM(
    kidney.status, sm.add_constant(kidney[["age", "male"]]), sm.families.Poisson(), exposure=kidney.time
)
robust = poisson.fit(
    cov_type="cluster", cov_kwds={"groups": kidney.patient, "use_correction": False}, tol=1e-12
)
show("exponential", estimate=robust.params[1:], model=poisson.fit(tol=1e-12).bse[1:], sandwich=robust.bse[1:])
