"""What a `model_fitted` event means to the tick."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from controller.models.kind import order_of, pack_parameters
from controller.models.parameters import PARAMETERS
from protocols.model_settings import Model
from protocols.plan import Variant
from rig.session.files import Event
from rig.session.model_choice import ModelChoice
from rig.session.spec import Spec


def models_in(spec: Spec) -> dict[str, Model]:
    """The model and its rivals as the session starts, by the names that events give them."""
    return dict(zip(["model", *spec.protocol.rivals], spec.plan.variants[0].models, strict=True))


def fitted_in(spec: Spec, variant: Variant, fit: Mapping[str, Any]) -> Model:
    """The model that a fit gives in one variant of the plan. A trial that sets a key keeps its own value."""
    index, fitted = list(models_in(spec)).index(fit["model"]), fit["parameters"]
    usual, model = spec.plan.variants[0].models[index], variant.models[index]
    if (fitted["kind"], order_of(fitted)) != (usual["kind"], order_of(usual)):
        raise ValueError("The model's state would not suit it.")
    if model["kind"] != fitted["kind"]:
        return model
    own = [key for key in variant.changes if index == 0 or model.get(key) != usual.get(key)]
    return model | {key: fitted[key] for key in fit["free"] if key not in own}


def packed_fit(spec: Spec, fit: Mapping[str, Any]) -> bytes:
    """The fitted model's PARAMETERS in each variant of the plan."""
    packed = [pack_parameters(fitted_in(spec, each, fit), each.psi, each.w) for each in spec.plan.variants]
    return np.array(packed, PARAMETERS).tobytes()


def newest_fits(events: Iterable[Event]) -> dict[str, Event]:
    """By the name of their model."""
    return {event["model"]: event for event in events if event["kind"] == "model_fitted"}


def events_under(choice: ModelChoice, old: Spec, new: Spec, events: Iterable[Event]) -> list[Event]:
    """Without the fits of each model that the choice names or changes: that one runs as it is asked to."""
    named, before = {*choice.rivals, *["model"] * bool(choice.model)}, models_in(old)
    anew = named | {name for name, model in models_in(new).items() if model != before.get(name)}
    return [event for event in events if not (event["kind"] == "model_fitted" and event.get("model") in anew)]
