"""The default model as stored, and its predictions. auto_fit.py fits it.

log load = log signature + linear terms of weather and calendar + last week's surprise + a blended correction.
The signature carries the forecast into cold that was never seen, and last week's surprise into a grown network.
"""

from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from heatplan.data.schema import Number, Table
from heatplan.forecast.calendar import Calendar, calendar_of
from heatplan.forecast.features import Recent, Steps, Weather, fading
from heatplan.forecast.history import Flags, Floats, History
from heatplan.forecast.signature import Signature
from heatplan.forecast.stored import NeuralNet, Numbers, Trees, need

LARGEST_CORRECTION = 1.0  # in the logarithm


class Scaling(Table):
    """Holds inputs within the range seen in training, and standardises them."""

    low: Numbers
    high: Numbers
    mean: Numbers
    spread: tuple[Annotated[float, Field(gt=0, allow_inf_nan=False)], ...]

    @model_validator(mode="after")
    def _same_length(self) -> Self:
        need(len(self.low) == len(self.high) == len(self.mean) == len(self.spread), "columns")
        return self

    def __call__(self, inputs: Floats) -> Floats:
        return (np.clip(inputs, self.low, self.high) - self.mean) / self.spread


class Expectation(Table):
    """The load that weather and calendar alone explain."""

    signature: Signature
    seasonal: bool  # whether a whole year was seen
    others: Scaling  # of wind and sun
    weights: Numbers
    offset: Number

    def terms(self, weather: Weather) -> tuple[Floats, Floats, Floats]:
        """The signature's logarithm, space heating's share of it, and the scaled wind and sun."""
        load_mw = np.maximum(self.signature.load_mw(weather.felt_c), 1e-9)
        others = self.others(np.reshape(weather.others, (-1, len(load_mw))).T)
        return np.log(load_mw), 1 - self.signature.base_mw / load_mw, others


class Seen:
    """One history as an `Expectation` sees it."""

    def __init__(self, expectation: Expectation, history: History, calendar: Calendar) -> None:
        weather, self.seasonal = Weather(history, calendar), expectation.seasonal
        signature, self.heating, self.others = expectation.terms(weather)
        shape = weather.design(self.heating, self.others, self.seasonal) @ np.array(expectation.weights)
        self.expected = signature + np.clip(shape, -1.5, 1.5) + expectation.offset
        self.recent = Recent(np.log(history.heat_mw) - self.expected, weather, self.expected)

    def inputs(self, origin: Steps, target: Steps) -> tuple[Floats, Floats, Floats]:
        """The logarithm of the uncorrected forecast, the linear correction's terms, and the others' inputs."""
        surprises = self.recent.surprises(origin, target).clip(-LARGEST_CORRECTION, LARGEST_CORRECTION)
        setting = self.recent.setting(origin, target, self.heating, self.others, self.seasonal)
        linear = fading(surprises, target - origin, self.heating[target])
        return self.expected[target] + self.recent.level(origin), linear, np.hstack([surprises, setting])


class Auto(Table):
    expectation: Expectation
    linear: Numbers
    scaling: Scaling
    trees: Trees | None  # these and the networks learn what the linear correction leaves
    networks: tuple[NeuralNet, ...]
    blend: Annotated[Numbers, Field(min_length=3, max_length=3)]  # linear, trees, networks

    @property
    def signature(self) -> Signature:
        return self.expectation.signature

    @model_validator(mode="after")
    def _fits_its_inputs(self) -> Self:
        times = pd.date_range("2000-01-01", periods=2, freq="h", tz="UTC")
        weather = {str(k): np.ones(2) for k in range(len(self.expectation.others.mean) // 2)}
        history, inputs = History(times, np.array([1, np.nan]), np.ones(2), weather), len(self.scaling.mean)
        need(all(network.fits(inputs) for network in self.networks), "networks")
        need(self.trees is None or max(self.trees.feature) < inputs, "trees")
        try:
            self.predict(history, calendar_of(times, "UTC", None), np.array([False, True]))
        except ValueError:
            need(False, "weights")
        return self

    def corrections(self, linear: Floats, inputs: Floats) -> Floats:
        """[row, part of the blend]"""
        inputs, nothing = self.scaling(inputs), np.zeros(len(inputs))
        by_trees = self.trees.predict(inputs) if self.trees else nothing
        by_networks = np.mean([network.predict(inputs) for network in self.networks] or [nothing], axis=0)
        return np.column_stack([linear @ np.array(self.linear), by_trees, by_networks])

    def predict(self, history: History, calendar: Calendar, wanted: Flags) -> Floats:
        target = np.flatnonzero(wanted)
        plain, linear, inputs = Seen(self.expectation, history, calendar).inputs(0 * target + history.origin, target)
        correction = self.corrections(linear, inputs) @ np.array(self.blend)
        return np.exp(plain + correction.clip(-LARGEST_CORRECTION, LARGEST_CORRECTION))

    def loads_used(self, history: History, wanted: Flags) -> Flags:
        """The hours whose loads weigh most."""
        return np.arange(len(wanted)) >= history.origin - 24

    def warnings(self, history: History, calendar: Calendar, wanted: Flags) -> list[str]:
        return []
