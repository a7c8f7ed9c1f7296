"""A trained model: what every kind has in common, around the parameters of its own kind."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from heatplan.data.plant import Number, Table
from heatplan.data.times import zone_named
from heatplan.forecast.calendar import country_code
from heatplan.forecast.mlr import Mlr

KINDS = ("mlr",)


class Training(Table):
    """What the model was fitted on."""

    first: str  # UTC start of the first and last hour used
    last: str
    hours: int
    coldest_c: Number
    warmest_c: Number


class Model(Table):
    """A load model, as `train` and `load_model` return it. `kind`, `timezone`, `country` and `warnings`
    (from training) are public; the other fields may change between releases."""

    kind: Literal["mlr"]
    timezone: Annotated[str, AfterValidator(lambda name: zone_named(name).key)]
    country: Annotated[str, AfterValidator(country_code)] | None
    warnings: tuple[str, ...]
    training: Training
    parameters: Mlr = Field(repr=False)
