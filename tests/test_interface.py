"""What was released keeps working, and the API reference describes all of it."""

from copy import deepcopy

import pytest

from docs import compatibility, write_api
from docs.compatibility import TOP, breaks, record_of
from docs.interface import current


def test_nothing_released_has_vanished_or_changed():
    assert breaks(compatibility.read(), record_of(current())) == []


def test_the_reference_is_current():
    assert write_api.PAGE.read_text(encoding="utf-8") == write_api.page(current()), "Run: make api"


def test_every_public_name_method_and_flag_is_described():
    interface = current()
    methods = [one for members in interface.classes.values() for one in members if one.arguments is not None]
    silent = {one.name for one in interface.names + interface.commands if not one.doc}
    silent |= {f"{one.owner.__name__}.{one.name}" for one in methods if not one.doc}
    silent |= {f"{one.name} {flag.name}" for one in interface.commands for flag in one.arguments if not flag.doc}
    assert silent == set()


def argument(record, function, name):
    return next(one for one in record[TOP][function]["arguments"] if one[0] == name)


def drop(record, function, name):
    record[TOP][function]["arguments"].remove(argument(record, function, name))


def alter(record, function, name, kind=None, default=None):
    one = argument(record, function, name)
    one[1:] = kind or one[1], default or one[2]


def add(record, function, place, *new):
    record[TOP][function]["arguments"].insert(place, list(new))


def result(record, function):
    return record[record[TOP][function]["gives"][0]]


CHANGES = {
    "rs.spatial.bym is gone": lambda r: r[TOP].pop("rs.spatial.bym"),
    "rs.recurrent: prior_time is gone": lambda r: drop(r, "rs.recurrent", "prior_time"),
    "rs.recurrent: id has moved": lambda r: alter(r, "rs.recurrent", "id", kind="KEYWORD_ONLY"),
    "rs.read: argument": lambda r: add(r, "rs.read", 0, "first", "POSITIONAL_ONLY", "required"),
    "rs.coxph: data has moved": lambda r: add(r, "rs.coxph", 1, "early", "POSITIONAL_OR_KEYWORD", "None"),
    "rs.coxph: more is new and required": lambda r: add(r, "rs.coxph", 99, "more", "KEYWORD_ONLY", "required"),
    "rs.recurrent: the default of model has": lambda r: alter(r, "rs.recurrent", "model", default='"ag"'),
    "rs.coxph().theta is gone": lambda r: result(r, "rs.coxph").pop("theta"),
    "rs.coxph().se: was an attribute": lambda r: result(r, "rs.coxph")["se"].update(arguments=[]),
    "wald_test().p_value is gone": lambda r: r[result(r, "rs.coxph")["wald_test"]["gives"][0]].pop("p_value"),
    "rs.survfit: no longer gives": lambda r: r[TOP]["rs.survfit"].pop("gives"),
    "rs.InputError: is no longer a ValueError": lambda r: r[TOP]["rs.InputError"]["is"].remove("ValueError"),
    "pyrecsurv fit: -m is gone": lambda r: drop(r, "pyrecsurv fit", "-m"),
    "pyrecsurv fit: --json has changed": lambda r: alter(r, "pyrecsurv fit", "--json", kind="OPTION"),
    "pytest: --r-live is gone": lambda r: drop(r, "pytest", "--r-live"),
}


@pytest.mark.parametrize("fault", CHANGES)
def test_a_break_is_noticed(fault):
    changed = compatibility.read()
    CHANGES[fault](changed)
    assert any(fault in found for found in breaks(compatibility.read(), changed))


def test_additions_and_a_renamed_class_break_nothing():
    changed = compatibility.read()
    add(changed, "rs.coxph", 99, "more", "KEYWORD_ONLY", "None")
    alter(changed, "rs.recurrent", "id", default="None")
    changed["Renamed"] = deepcopy(result(changed, "rs.survdiff")) | {"extra": {}}
    changed[TOP]["rs.survdiff"]["gives"] = ["Renamed"]
    assert breaks(compatibility.read(), changed) == []
