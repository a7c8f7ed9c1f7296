"""Fits the default model. Its blend is chosen on hours that the parts were not fitted on."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, lsq_linear
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge
from sklearn.neural_network import MLPRegressor

from heatplan.forecast.auto import Auto, Expectation, Scaling, Seen
from heatplan.forecast.calendar import Calendar
from heatplan.forecast.cleaning import with_weather_filled
from heatplan.forecast.features import Steps, Weather
from heatplan.forecast.history import Flags, Floats, History
from heatplan.forecast.signature import Signature
from heatplan.forecast.stored import NeuralNet, Trees, numbers

YEAR_H = 8766
FLEXIBLE_FROM_H = 12 * 168  # trees and networks need this much history
MOST_SAMPLES = 110_000
HUBER = 0.06  # errors beyond this share count by their size, not its square
HALF_LIFE_H = 4 * YEAR_H


@dataclass(frozen=True)
class _Samples:
    linear: Floats
    inputs: Floats
    error: Floats  # of the uncorrected forecast
    weight: Floats


def fit_auto(history: History, calendar: Calendar, blend: tuple[float, ...] | None = None) -> Auto:
    """With `blend` None, a quicker fit for the held-out trial."""
    usable = np.isfinite(history.heat_mw + history.temp_c)
    history = with_weather_filled(history)
    expectation = _fit_expectation(history, calendar, usable)
    samples = _samples(expectation, history, calendar, usable, first=24)
    ridge = _huber(Ridge(alpha=10.0, fit_intercept=False), samples.linear, samples.error, samples.weight)
    scaling = _scaling(samples.inputs)
    trees, networks = None, []
    if usable.sum() >= FLEXIBLE_FROM_H:
        inputs = scaling(samples.inputs)
        left = (samples.error - ridge.predict(samples.linear)).clip(-4 * HUBER, 4 * HUBER)
        weight = samples.weight / np.maximum(np.abs(left) / HUBER, 1)
        trees = _fit_trees(inputs, left, weight)
        networks = [_fit_network(inputs, left, weight, seed) for seed in range(3 if blend else 2)]
    return Auto(
        expectation=expectation,
        linear=numbers(ridge.coef_),
        scaling=scaling,
        trees=trees,
        networks=tuple(networks),
        blend=blend or (1.0, 0.5, 0.5),
    )


def blended(trial: Auto, history: History, calendar: Calendar, held_from: int) -> Auto:
    """The trial model with the blend that does best from `held_from` on, drawn towards an even one."""
    usable = np.isfinite(history.heat_mw + history.temp_c)
    samples = _samples(trial.expectation, with_weather_filled(history), calendar, usable, held_from, draws=1)
    parts = trial.corrections(samples.linear, samples.inputs)
    pull = 0.01 * np.sqrt(500) * np.eye(3)
    rows, goal = np.vstack([parts, pull]), np.append(samples.error.clip(-0.3, 0.3), pull @ trial.blend)
    return trial.model_copy(update={"blend": numbers(lsq_linear(rows, goal, bounds=(0, 1)).x)})


def _age_weight(steps: Steps) -> Floats:
    return 0.5 ** ((steps.max() - steps) / HALF_LIFE_H)


def _huber(ridge: Ridge, inputs: Floats, target: Floats, weight: Floats) -> Ridge:
    error = target - np.median(target)
    for _ in range(3):
        error = target - ridge.fit(inputs, target, weight / np.maximum(np.abs(error) / HUBER, 1)).predict(inputs)
    return ridge


def _fit_signature(felt_c: Floats, heat_mw: Floats) -> Signature:
    """Drawn towards a usual network's shape, which decides where a few weeks of one season cannot."""
    usual, leeway = np.array([np.log(0.27), 15.0, np.log(3.0)]), np.array([0.4, 1.5, 0.4])
    stride = len(felt_c) // 4000 * 6 + 1
    felt_c, level = felt_c[::stride], np.log(heat_mw[::stride])

    def shape(values: Floats, base_mw: float = 1.0) -> Signature:
        slope, spread = -np.exp(values[0]) * base_mw, np.exp(values[2])
        return Signature(slope_mw_c=float(slope), threshold_c=float(values[1]), spread_c=float(spread), base_mw=base_mw)

    def misfit(values: Floats) -> Floats:
        error = level - np.log(shape(values).load_mw(felt_c))
        # A day's hours err together, so they count as one observation.
        return np.append((error - error.mean()) / 0.15 * np.sqrt(min(stride / 24, 1)), (values - usual) / leeway)

    values = least_squares(misfit, usual, bounds=(usual - 6 * leeway, usual + 6 * leeway)).x
    return shape(values, float(np.exp(np.mean(level - np.log(shape(values).load_mw(felt_c))))))


def _fit_expectation(history: History, calendar: Calendar, usable: Flags) -> Expectation:
    weather, steps = Weather(history, calendar), np.flatnonzero(usable)
    seasonal = len(np.unique((calendar.year_share[usable] * 24).astype(int))) >= 24
    draft = Expectation(
        signature=_fit_signature(weather.felt_c[usable], history.heat_mw[usable]),
        seasonal=seasonal,
        others=_scaling(np.reshape(weather.others, (-1, len(usable))).T),
        weights=(),
        offset=0.0,
    )
    signature, heating, others = draft.terms(weather)
    # Growth gets a term while fitting, so that it is not taken for season. It is zero at the last hour.
    years = (steps - steps[-1]) / YEAR_H
    growth = 10 * years[:, None] * (years[0] < -1.5)
    design = np.hstack([weather.design(heating, others, seasonal)[usable], growth])
    ridge = _huber(Ridge(alpha=40.0), design, np.log(history.heat_mw[usable]) - signature[usable], _age_weight(steps))
    return draft.model_copy(update={"weights": numbers(ridge.coef_[:-1]), "offset": float(ridge.intercept_)})


def _samples(
    expectation: Expectation, history: History, calendar: Calendar, usable: Flags, first: int, draws: int = 6
) -> _Samples:
    """Each usable hour from `first`, seen from a few origins: most within two days, some up to ten."""
    rng, steps = np.random.default_rng(0), np.flatnonzero(usable)
    target = np.tile(steps[steps >= min(first, steps[len(steps) * 9 // 10])], draws)
    target = np.sort(rng.permutation(target)[:MOST_SAMPLES])
    far = rng.random(len(target)) < 0.12
    lead = np.where(far, rng.integers(48, 240, len(target)), rng.integers(0, 48, len(target)))
    known = np.flatnonzero(np.isfinite(history.heat_mw))
    before = np.searchsorted(known, target - lead) - 1
    origin = np.where(before >= 0, known[before] + 1, 0)
    plain, linear, inputs = Seen(expectation, history, calendar).inputs(origin, target)
    return _Samples(linear, inputs, np.log(history.heat_mw[target]) - plain, _age_weight(target))


def _scaling(inputs: Floats) -> Scaling:
    spread = inputs.std(axis=0)
    return Scaling(
        low=numbers(inputs.min(axis=0)),
        high=numbers(inputs.max(axis=0)),
        mean=numbers(inputs.mean(axis=0)),
        spread=numbers(np.where(spread > 1e-9, spread, 1.0)),
    )


def _fit_trees(inputs: Floats, target: Floats, weight: Floats) -> Trees:
    boosted = HistGradientBoostingRegressor(
        learning_rate=0.06,
        max_iter=180,
        max_leaf_nodes=24,
        max_depth=8,
        min_samples_leaf=150,
        max_features=0.3,
        max_bins=63,
        early_stopping=False,
        random_state=0,
    )
    return trees_of(boosted.fit(inputs, target, weight))


def trees_of(boosted: HistGradientBoostingRegressor) -> Trees:
    """scikit-learn offers no export but pickle, so this reads its nodes; a test holds that both predict alike."""
    parts = [predictor.nodes for (predictor,) in boosted._predictors]
    sizes = [len(part) for part in parts]
    roots, nodes = np.cumsum([0, *sizes[:-1]]), np.concatenate(parts)
    leaf, own, root = nodes["is_leaf"] == 1, np.arange(len(nodes)), roots.repeat(sizes)
    output = nodes["value"] + (root == 0) * float(np.ravel(boosted._baseline_prediction)[0])
    return Trees(
        roots=roots.tolist(),
        feature=nodes["feature_idx"].tolist(),
        value=numbers(np.where(leaf, output, nodes["num_threshold"])),
        left=np.where(leaf, own, nodes["left"] + root).tolist(),
        right=np.where(leaf, own, nodes["right"] + root).tolist(),
    )


def _fit_network(inputs: Floats, target: Floats, weight: Floats, seed: int) -> NeuralNet:
    rows = np.random.default_rng(seed).choice(len(target), len(target), p=weight / weight.sum())
    network = MLPRegressor(
        hidden_layer_sizes=(48,),
        alpha=1.5,
        batch_size=256,
        learning_rate_init=2e-3,
        max_iter=12,
        random_state=seed,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # it is stopped early on purpose
        network.fit(inputs[rows].astype(np.float32), (target[rows] / HUBER).astype(np.float32))
    (hidden, output), (hidden_bias, output_bias) = network.coefs_, network.intercepts_
    return NeuralNet(
        hidden=numbers(hidden),
        hidden_bias=numbers(hidden_bias),
        output=numbers(output * HUBER),
        output_bias=numbers(output_bias * HUBER),
    )
