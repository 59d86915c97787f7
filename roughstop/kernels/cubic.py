"""Look-ups in a value table, as vector instructions.

A look-up reads the coefficients of all features, for two values at four neighbouring nodes. Numba
would handle these numbers one at a time, which takes several times as long. So this states the
arithmetic in LLVM's portable vectors, with a lane for each feature.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_LANE = ir.IntType(32)
_FUSED = ("contract",)


def _shuffled(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    order = ir.Constant(ir.VectorType(_LANE, len(lanes)), lanes)
    return builder.shuffle_vector(first, second, order)


def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emits the instructions of `look_up`."""
    table, node, weights, features, path, _ = arguments
    count = signature.args[-1].literal_value
    vector = ir.VectorType(ir.FloatType(), count)

    def load(argument: int, array: Any, row: Any) -> Any:
        data = context.make_array(signature.args[argument])(context, builder, array).data
        return builder.load(builder.gep(builder.bitcast(data, vector.as_pointer()), [row]), align=4)

    sums: list[Any] = [None, None]
    for offset, weight in enumerate(builder.extract_value(weights, k) for k in range(4)):
        first = builder.insert_element(ir.Constant(vector, None), weight, _LANE(0))
        repeated = _shuffled(builder, first, first, [0] * count)
        for column, total in enumerate(sums):
            row = builder.add(builder.add(node, node), node.type(2 * offset + column))
            term = builder.fmul(repeated, load(0, table, row), flags=_FUSED)
            sums[column] = builder.fadd(term, total, flags=_FUSED) if offset else term
    both = [builder.fmul(each, load(3, features, path)) for each in sums]
    # Each halving adds the two halves of both values' lanes.
    while (count := count // 2) > 0:
        lanes = [*range(count), *range(2 * count, 3 * count)]
        halves = (
            _shuffled(builder, both[0], both[1], [lane + at for lane in lanes]) for at in (0, count)
        )
        both = [builder.fadd(*halves)] * 2
    pair = [builder.extract_element(both[0], _LANE(lane)) for lane in (0, 1)]
    return context.make_tuple(builder, signature.return_type, pair)


def _typed(
    _: Any, table: Any, node: Any, weights: Any, features: Any, path: Any, count: Any
) -> Any:
    """Returns Σ_k weights[k]·Σ_b table[node + k, c, b]·features[path, b], for c = 0 and 1.

    Both arrays are contiguous float32, and no index is checked. b runs over `count` features, which
    must be a constant power of 2 above 1.
    """
    pair = types.UniTuple(types.float32, 2)  # type: ignore[no-untyped-call]
    return pair(table, types.intp, weights, features, types.intp, count), _emit


look_up: Any = intrinsic(prefer_literal=True)(_typed)


# Lagrange's weights on the nodes −1 to 2, as polynomials from the top power down.
_WEIGHTS = [
    (-1 / 6, 1 / 2, -1 / 2, 1 / 6),
    (1 / 2, -1, 1 / 2, 0),
    (-1 / 3, -1 / 2, 1, -1 / 6),
    (0, 1, 0, 0),
]


def _emit_pair(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emits the instructions of `interpolate`."""
    values, node, fraction = arguments
    vector = ir.VectorType(ir.FloatType(), 8)
    data = context.make_array(signature.args[0])(context, builder, values).data
    address = builder.gep(data, [builder.add(node, node)])
    taps = builder.load(builder.bitcast(address, vector.as_pointer()), align=4)
    first = builder.insert_element(ir.Constant(vector, None), fraction, _LANE(0))
    t = _shuffled(builder, first, first, [0] * 8)
    weights, *lower = (
        ir.Constant(vector, [float(x) for x in row for _ in "ab"]) for row in _WEIGHTS
    )
    for each in lower:
        weights = builder.fadd(builder.fmul(weights, t, flags=_FUSED), each, flags=_FUSED)
    terms = builder.fmul(weights, taps)
    for count in (4, 2):
        halves = (_shuffled(builder, terms, terms, [*range(at, at + count)]) for at in (0, count))
        terms = builder.fadd(*halves)
    pair = [builder.extract_element(terms, _LANE(lane)) for lane in (0, 1)]
    return context.make_tuple(builder, signature.return_type, pair)


def _typed_pair(_: Any, values: Any, node: Any, fraction: Any) -> Any:
    """Returns both cubics through the four pairs of `values` from the pair `node` on.

    They are taken a `fraction` of the way from the second pair to the third. `values` is contiguous
    float32, and the index is not checked.
    """
    pair = types.UniTuple(types.float32, 2)  # type: ignore[no-untyped-call]
    return pair(values, types.intp, types.float32), _emit_pair


interpolate: Any = intrinsic(_typed_pair)
