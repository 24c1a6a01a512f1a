"""Subjects in groups, and lives in subgroups of groups, with known truth."""

import numpy as np
import pandas as pd
from scipy.special import xlogy


def nested_cohort(groups, size, theta=0.5, eta=0.5, alpha=1.0, ksi=1.0, seed=1):
    """Recurrences at the rate 0.5 u w^ksi exp(0.5 x), and death at 0.15 u^alpha w exp(0.7 x), on the calendar."""
    rng, rows = np.random.default_rng(seed), []
    for group in range(groups):
        w = rng.gamma(1 / eta, eta) if eta else 1.0
        for subject in range(group * size, (group + 1) * size):
            u, x = rng.gamma(1 / theta, theta) if theta else 1.0, int(rng.integers(2))
            life, limit = rng.exponential() / (0.15 * u**alpha * w * np.exp(0.7 * x)), rng.uniform(3, 5)
            end = min(life, limit)
            times = np.sort(rng.uniform(0, end, rng.poisson(0.5 * u * w**ksi * np.exp(0.5 * x) * end)))
            for start, stop in zip([0, *times], [*times, end], strict=True):
                rows.append((group + 1, subject + 1, start, stop, int(stop < end), int(stop == life), x))
    data = pd.DataFrame(rows, columns=["group", "id", "start", "stop", "event", "death", "x"])
    return data.assign(time=data["stop"] - data["start"])


def nested_lives(groups, subgroups, size, theta=0.5, eta=0.5, entry=0.0, seed=1):
    """The cumulative hazard is v w exp(0.5 x) (t / 2)^1.5. A group is seen if all its members last until entry.

    Visits about half a unit apart put each event between `left` and `right`.
    """
    rng, shape = np.random.default_rng(seed), (groups, subgroups, size)
    v = rng.gamma(1 / theta, theta, (groups, 1, 1)) if theta else 1.0
    w = rng.gamma(1 / eta, eta, (groups, subgroups, 1)) if eta else 1.0
    x, start = rng.integers(0, 2, shape), rng.uniform(0, entry, shape)
    life = 2 * (rng.exponential(size=shape) / (v * w * np.exp(0.5 * x))) ** (1 / 1.5)
    visits = start[..., None] + np.cumsum(rng.uniform(0.2, 0.8, (*shape, 8)), axis=-1)
    event = life < visits[..., -1]
    left = np.where(visits < life[..., None], visits, start[..., None]).max(axis=-1)
    right = np.where(visits >= life[..., None], visits, visits[..., -1:]).min(axis=-1)
    group, subgroup, _ = np.indices(shape)
    columns = {"group": group + 1, "subgroup": group * subgroups + subgroup + 1, "start": start}
    columns |= {"stop": np.minimum(life, visits[..., -1]), "left": left, "right": right, "event": 1 * event, "x": x}
    seen = (life > start).all(axis=(1, 2))
    return pd.DataFrame({name: values[seen].ravel() for name, values in columns.items()})


def weibull_terms(fit, data, event):
    """From what a fit reports: each row's log hazard at `stop`, and its hazard since `start`, at a frailty of 1."""
    shape, scale = fit.hazard_parameters.query("event == @event")["estimate"]
    risk = np.exp(fit.coef["terminal:x" if event == "Terminal" else "x"] * data["x"].to_numpy())
    start, stop = (data[column].to_numpy() / scale for column in ("start", "stop"))
    return np.log(risk * shape / scale) + xlogy(shape - 1, stop), risk * (stop**shape - start**shape)
