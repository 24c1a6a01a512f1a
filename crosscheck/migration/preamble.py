"""Functions that analysis.py defines if it uses them. Their tables have R's columns, so a script's indices hold."""

FUNCTIONS = {
    "coefficient_table": """\
def coefficient_table(fit):
    table = fit.tidy().set_index("term")[["estimate", "std_error", "statistic", "p_value"]].rename_axis(None)
    return table.set_axis(["Estimate", "Std. Error", "z value", "Pr(>|z|)"], axis=1)
""",
    "cox_table": """\
def cox_table(fit):
    columns = {"coef": fit.coef, "exp(coef)": np.exp(fit.coef), "se(coef)": np.sqrt(np.diag(fit.naive_vcov))}
    if not fit.naive_vcov.equals(fit.vcov):
        columns["robust se"] = fit.se
    return pd.DataFrame(columns | {"z": fit.coef / fit.se, "Pr(>|z|)": fit.tidy()["p_value"].to_numpy()})
""",
    "hazard_ratios": """\
def hazard_ratios(fit):
    low, high = fit.confint().to_numpy().T
    return np.exp(pd.DataFrame({"exp(coef)": fit.coef, "exp(-coef)": -fit.coef, "lower .95": low, "upper .95": high}))
""",
    "broom_table": """\
def broom_table(fit, conf_int=False, conf_level=0.95, exponentiate=False):
    table = fit.tidy(conf_level).rename(columns=lambda name: name.replace("_", "."))
    if hasattr(fit, "naive_vcov") and not fit.naive_vcov.equals(fit.vcov):
        table.insert(3, "robust.se", table["std.error"])
        table["std.error"] = np.sqrt(np.diag(fit.naive_vcov))
    if exponentiate:
        table[["estimate", "conf.low", "conf.high"]] = np.exp(table[["estimate", "conf.low", "conf.high"]])
    return table if conf_int else table.drop(columns=["conf.low", "conf.high"])
""",
    "wald_limits": """\
def wald_limits(fit):
    half = stats.norm.ppf(0.975) * fit.se
    return pd.DataFrame({"2.5 %": fit.coef - half, "97.5 %": fit.coef + half})
""",
    "survreg_table": """\
def survreg_table(fit):
    se = pd.Series(np.sqrt(np.diag(fit.full_vcov)), fit.full_vcov.index)
    value = pd.Series(np.append(fit.coef, np.log(fit.scale))[: len(se)], se.index)
    return pd.DataFrame({"Value": value, "Std. Error": se, "z": value / se, "p": 2 * stats.norm.sf(abs(value / se))})
""",
    "curve_table": """\
def curve_table(curves):
    median, mean = curves.median().set_index("group"), curves.restricted_mean().set_index("group")
    columns = dict.fromkeys(["records", "n.max", "n.start"], median["n"]) | {"events": median["n_event"]}
    columns |= {"rmean": mean["rmean"], "se(rmean)": mean["std_err"], "median": median["median"]}
    table = pd.DataFrame(columns | {"0.95LCL": median["lower"], "0.95UCL": median["upper"]})
    return table.set_axis(table.index.astype(str)).rename_axis(None).squeeze(axis=0)
""",
}
