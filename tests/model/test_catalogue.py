"""Python, the command line and the config all follow from the declarations."""

import inspect

import pytest

import stratadid as sd
from stratadid.cli.main import cli
from stratadid.model.catalogue import OPTIONAL, models
from stratadid.notes import Note, Option, as_argument, as_flag, as_key
from stratadid.options import COLUMN_OPTIONS, MODEL_OPTIONS, READ_OPTIONS
from stratadid.workflow.configuration import full_schema
from synthetic import COUNTY

SET = {
    "cluster": {"cluster": "treat"},
    "weights": {"weights": "lpop"},
    "anticipation": {"anticipation": 1},
    "not_yet_treated": {"control": "not_yet_treated"},
    "method": {"method": "ipw"},
    "cross_sections": {"cross_sections": True},
    "base_period": {"baseline": "base_period"},
    "df": {"df": 4},
    "pre_pt": {"pre_pt": True},
}
REFUSED = [(m.name, o) for m in models().values() for o in OPTIONAL if o not in m.accepts]


@pytest.mark.parametrize(("model", "option"), REFUSED)
def test_an_option_that_a_model_does_not_take_is_refused_naming_one_that_does(mpdta, model, option):
    with pytest.raises(sd.PanelError, match=option) as refusal:
        sd.fit(mpdta, **COUNTY, model=model, **SET[option])
    for other in models().values():
        assert (f'"{other.name}"' in str(refusal.value).split("use")[1]) == (
            option in other.accepts
        )


@pytest.mark.parametrize(
    ("model", "prior"), [("paper", sd.HierarchicalPrior()), ("sandwich", sd.TrainingPrior())]
)
def test_a_prior_of_another_model_is_refused(mpdta, model, prior):
    with pytest.raises(sd.PanelError, match=f"does not take a {prior.kind} prior"):
        sd.fit(mpdta, **COUNTY, model=model, prior=prior)


def test_every_argument_is_a_flag_and_a_config_key():
    arguments = {*inspect.signature(sd.fit).parameters, *COLUMN_OPTIONS}
    shared = arguments - {"data", "columns", "progress", "prior"}
    assert set(MODEL_OPTIONS) <= shared
    assert shared <= {option.name for option in cli.commands["fit"].params}
    study = full_schema()["properties"]["study"]["properties"]
    assert shared - {"seed"} <= {*study, *study["sampler"]["properties"]}
    assert {*READ_OPTIONS, "path"} == set(inspect.signature(sd.read_panel).parameters)


def test_a_note_spells_its_options_for_each_reader_and_leaves_labels_alone():
    options = Option("model", "sandwich"), Option("day_first", False), Option("draws")
    note = Note("kind", "Unit {seed=1}.", remedy="Use {}, {} or {}.", options=options)
    assert note.text == note.worded(as_argument)
    assert note.text == 'Unit {seed=1}. Use model="sandwich", day_first=False or draws=.'
    assert note.worded(as_flag) == "Unit {seed=1}. Use --model sandwich, --no-day-first or --draws."
    assert "`model: sandwich`, `day_first: false` or `sampler.draws`" in note.worded(as_key)
