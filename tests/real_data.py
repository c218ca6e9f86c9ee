"""A probit model for each table of the validation data."""

import pandas as pd

import probit_ic as pic


def real_model(validation, name, **options):
    data = pic.read_table(validation / "data" / f"{name}.csv")
    formula, keywords = "Interval(left, right) ~ ", {}
    if name == "cosmesis":
        data["chemo"], formula = (data["treatment"] == "RadChem").astype(int), formula + "chemo"
    elif name == "actg181":
        blood, urine = (
            data.assign(site=site, left=data[left], right=data[right])
            for site, left, right in [("blood", "lb", "rb"), ("urine", "lu", "ru")]
        )
        data, formula = pd.concat([blood, urine]), formula + "cd4ind"
        keywords = {"outcome": "site", "dependence": pic.Unstructured("patient")}
    elif name == "mastitis":
        formula, keywords = "Interval(ll, ul) ~ rear + par24 + par56", {"dependence": pic.Frailty("cow")}
    elif name == "areds":
        formula = "Interval(Left, Right) ~ SevScaleBL + ENROLLAGE + rs2284665"
        keywords = {"dependence": pic.Frailty("id")}
    elif name == "hemophilia":
        data["R"], formula = data["R"].where(data["R"] > 0), "Interval(L, R) ~ Low + Medium + High"
    else:
        formula = {"diabetes": formula + "gender", "mice": "Interval(l, u) ~ grp"}[name]
    return pic.ProbitModel(formula, data, **(keywords | options))
