"""What LLVM does not find by itself, as portable LLVM code. Nothing here checks the bounds of an array."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8
BLOCK = 4 * LANES
_FLOAT, _INT = ir.FloatType(), ir.IntType(32)


@intrinsic  # type: ignore[untyped-decorator]
def overlap_loops_above(context: Any) -> Any:
    """Let the loops so far work on two vectors at once. A polynomial is a long chain, and one leaves the core idle."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        module = builder.module
        hint = module.add_metadata(["llvm.loop.interleave.count", _INT(2)])
        for block in builder.function.blocks:
            if block.is_terminated and block.terminator.opname == "br":
                loop = ir.MDValue(module, [], name=str(len(module.metadata)))
                loop.operands = loop, hint  # LLVM knows a loop's hints by their naming themselves first
                block.terminator.set_metadata("llvm.loop", loop)
        return context.get_dummy_value()

    return numba.void(), generate


def _vector_at(context: Any, builder: Any, kind: Any, array: Any, index: Any, lanes: int) -> Any:
    """A pointer to `lanes` entries of a contiguous array."""
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.bitcast(first, ir.VectorType(context.get_data_type(kind.dtype), lanes).as_pointer())


def _shuffled(builder: Any, left: Any, right: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.VectorType(_INT, len(picks))(picks))


@intrinsic  # type: ignore[untyped-decorator]
def fill_lanes(context: Any, values: Any, first: Any, value: Any) -> Any:
    """values[first : first + LANES] = value, in one store."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        alone = builder.insert_element(ir.VectorType(_FLOAT, LANES)(ir.Undefined), arguments[2], _INT(0))
        place = _vector_at(context, builder, values, arguments[0], arguments[1], LANES)
        builder.store(_shuffled(builder, alone, alone, [0] * LANES), place, align=4)
        return context.get_dummy_value()

    return numba.void(values, numba.int64, numba.float32), generate


@intrinsic  # type: ignore[untyped-decorator]
def add_patches(context: Any, totals: Any, first: Any, table: Any, cells: Any, across: Any, down: Any) -> Any:
    """For `LANES` entries from `first`, add a + b * across + (c + d * across) * down to `totals`.

    The four numbers are those of `table` from each entry's place in `cells`, and come in one load.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def at(argument: int, index: Any = arguments[1], lanes: int = LANES) -> Any:
            return _vector_at(context, builder, signature.args[argument], arguments[argument], index, lanes)

        def patch(lane: int) -> Any:
            cell = builder.load(at(3, builder.add(arguments[1], arguments[1].type(lane)), 1), align=4)
            place = builder.zext(builder.extract_element(cell, _INT(0)), arguments[1].type)
            return builder.load(at(2, place, 4), align=4)

        def woven(two: list[Any], picks: tuple[int, ...]) -> Any:
            return _shuffled(builder, two[0], two[1], [half + pick for half in (0, 4) for pick in picks])

        def line(start: Any, slope: Any, share: Any) -> Any:
            return builder.fadd(start, builder.fmul(slope, share, flags=["contract"]), flags=["contract"])

        # Two 4 by 4 transposes, side by side.
        rows = [_shuffled(builder, patch(lane), patch(lane + 4), list(range(LANES))) for lane in range(4)]
        pairs = [[woven(two, picks) for two in (rows[:2], rows[2:])] for picks in ((0, 8, 1, 9), (2, 10, 3, 11))]
        a, b, c, d = (woven(two, picks) for two in pairs for picks in ((0, 1, 8, 9), (2, 3, 10, 11)))
        total, x, y = (builder.load(at(argument), align=4) for argument in (0, 4, 5))
        builder.store(builder.fadd(total, line(line(a, b, x), line(c, d, x), y)), at(0), align=4)
        return context.get_dummy_value()

    return numba.void(totals, numba.int64, table, cells, across, down), generate


@intrinsic  # type: ignore[untyped-decorator]
def add_rows(
    context: Any, totals: Any, at: Any, weights: Any, low: Any, high: Any, rows: Any, start: Any, step: Any
) -> Any:
    """For each i from `low` to `high`, totals[at:][:BLOCK] += weights[i] * rows[start + i * step :][:BLOCK].

    The sums stay in registers. A step of -1 makes this a convolution, and a row's length a product with a matrix.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def vector(argument: int, index: Any, lanes: int = BLOCK) -> Any:
            return _vector_at(context, builder, signature.args[argument], arguments[argument], index, lanes)

        _, at, _, low, high, _, start, step = arguments
        sums = cgutils.alloca_once_value(builder, builder.load(vector(0, at), align=4))
        with cgutils.for_range(builder, high, start=low) as loop:
            weight = builder.load(vector(2, loop.index, 1), align=4)
            row = builder.load(vector(5, builder.add(start, builder.mul(loop.index, step))), align=4)
            product = builder.fmul(_shuffled(builder, weight, weight, [0] * BLOCK), row, flags=["contract"])
            builder.store(builder.fadd(builder.load(sums), product, flags=["contract"]), sums)
        builder.store(builder.load(sums), vector(0, at), align=4)
        return context.get_dummy_value()

    whole = numba.int64
    return numba.void(totals, whole, weights, whole, whole, rows, whole, whole), generate
