"""Sums, multiples and tensors of other models. They combine permittivities, so a model of n is squared."""

import berreman as bm
from berreman.layers.profiles import BlendedScalar, BlendedTensor
from berreman.media.database_formulas import DatabaseFormula
from berreman.media.dispersion import ScaledModel, SumOfModels
from berreman.media.principal import SquaredIndex
from berreman.media.values import TensorOfValues, Value
from berreman_verify.kinds.arithmetic import Rows, Scalar
from berreman_verify.precise.algebra import passive_root
from berreman_verify.precise.materials.definition import (
    MODEL_DEFINITIONS,
    MaterialSetting,
    defines,
)


def _gives_index(value: Value) -> bool:
    """Whether an input is a model of n. A table and a user's own function say so themselves."""
    model = value.function
    if type(model) is bm.Tabulated or type(model) not in MODEL_DEFINITIONS:
        return getattr(model, "describes", None) == "n"
    if isinstance(model, SumOfModels):
        return _is_index_with_tails(model)
    return isinstance(model, bm.Sellmeier | bm.Cauchy | bm.Urbach | DatabaseFormula)


def _is_index_with_tails(model: SumOfModels) -> bool:
    """Whether a sum is Urbach tails on at most one index. A bare number or function then stands for n."""
    are_indices = all(_gives_index(part) or not hasattr(part.function, "describes") for part in model.parts)
    return bool(model.extinctions) and len(model.parts) <= 1 and are_indices


def _permittivity(value: Value, setting: MaterialSetting) -> Scalar:
    number = setting.number_of(value)
    return number * number if _gives_index(value) else number


@defines(SumOfModels)
def _sum(model: SumOfModels, setting: MaterialSetting) -> Scalar:
    extinction = sum(map(setting.number_of, model.extinctions))
    if _is_index_with_tails(model):
        return sum(map(setting.number_of, model.parts)) + extinction
    eps = sum(_permittivity(part, setting) for part in model.parts)
    if not model.extinctions:
        return eps
    index = passive_root(setting.ctx, eps) + extinction
    return index * index


@defines(ScaledModel)
def _multiple(model: ScaledModel, setting: MaterialSetting) -> Scalar:
    return setting.number_of(model.factor) * _permittivity(Value("A factor", function=model.model), setting)


@defines(SquaredIndex)
def _squared_index(model: SquaredIndex, setting: MaterialSetting) -> Scalar:
    index = setting.number_of(model.index)
    return index * index


@defines(TensorOfValues)
def _tensor(model: TensorOfValues, setting: MaterialSetting) -> Rows:
    size = model.rows
    return [[_permittivity(model.entries[size * i + j], setting) for j in range(size)] for i in range(size)]


@defines(BlendedTensor)
def _blend(model: BlendedTensor, setting: MaterialSetting) -> Rows:
    share = setting.parameter(model.share)
    top, bottom = (setting.given_material(medium, turns=False) for medium in (model.top, model.bottom))
    rows, columns = (range(first, first + 3) for first in model.corner)
    return [[(1 - share) * top[i][j] + share * bottom[i][j] for j in columns] for i in rows]


@defines(BlendedScalar)
def _scalar_blend(model: BlendedScalar, setting: MaterialSetting) -> Scalar:
    share = setting.parameter(model.share)
    return (1 - share) * setting.number_of(model.top) + share * setting.number_of(model.bottom)
