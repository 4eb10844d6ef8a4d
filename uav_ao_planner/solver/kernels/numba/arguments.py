"""How arrays pass between Python and a kernel. An argument is checked, and only borrowed.

numba's own way works out the type of every argument, counts references to it, and calls back into
Python for each result. That takes longer than many of these kernels do.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.pythonapi import NativeValue

_BYTE, _INT = ir.IntType(8), ir.IntType(32)
_POINTER = _BYTE.as_pointer()
_HEAD = ir.ArrayType(_BYTE, object.__basicsize__)
# The first fields of an array and of its dtype, as numpy's C interface fixes them.
_DTYPE = ir.LiteralStructType([_HEAD, _POINTER, _BYTE, _BYTE, _BYTE])
_KIND, _BYTE_ORDER = 2, 4
_ARRAY = ir.LiteralStructType([_HEAD, _POINTER, _INT, *[_POINTER] * 3, _DTYPE.as_pointer(), _INT])
_AXES, _ITS_DTYPE, _FLAGS = 2, 6, 7
_CONTIGUOUS, _ALIGNED, _WRITEABLE = 0x1, 0x100, 0x400
_SWAPPED = np.dtype(float).newbyteorder().byteorder
# numba's description of an array with as many axes as numpy allows.
_MOST_WORDS = 5 + 2 * 64


def borrowed(kind: Any, value: Any, call: Any) -> Any:
    """Emit the code that views a Python `value` as this kind of array, or raises a TypeError."""
    builder, dtype = call.builder, np.dtype(str(kind.dtype))
    room = cgutils.alloca_once(builder, ir.IntType(64), _MOST_WORDS)
    place = builder.bitcast(room, call.context.get_value_type(kind).as_pointer())
    view = call.context.make_array(kind)(call.context, builder, ref=place)
    fits = cgutils.alloca_once_value(builder, cgutils.false_bit)
    with builder.if_then(cgutils.is_not_null(builder, value), likely=True):
        adapt = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_INT, [value.type, room.type]), "numba_adapt_ndarray"
        )
        status = builder.call(adapt, [value, room])
        with builder.if_then(cgutils.is_null(builder, status), likely=True):
            array = builder.bitcast(value, _ARRAY.as_pointer())
            its_dtype = _field(builder, array, _ITS_DTYPE)
            flags = _INT(_CONTIGUOUS | _ALIGNED | _WRITEABLE * kind.mutable)
            good = cgutils.true_bit
            for found, relation, wanted in (
                (_field(builder, array, _AXES), "==", kind.ndim),
                (builder.and_(_field(builder, array, _FLAGS), flags), "==", flags.constant),
                (_field(builder, its_dtype, _KIND), "==", ord(dtype.kind)),
                (_field(builder, its_dtype, _BYTE_ORDER), "!=", ord(_SWAPPED)),
                (view.itemsize, "==", dtype.itemsize),
            ):
                good = builder.and_(good, builder.icmp_signed(relation, found, found.type(wanted)))
            builder.store(good, fits)
    view.meminfo = view.meminfo.type(None)
    failed = builder.not_(builder.load(fits))
    with builder.if_then(failed, likely=False):
        call.pyapi.err_set_string("PyExc_TypeError", f"a kernel expected {kind}")
    return NativeValue(builder.load(place), is_error=failed)


def returned(kind: Any, value: Any, call: Any) -> Any:
    """Emit the code that hands a new array to Python. It must be no view of an argument."""
    builder, constants = call.builder, call.env_manager
    array_class, dtype = (
        constants.read_const(constants.add_const(each))
        for each in (np.ndarray, np.dtype(str(kind.dtype)))
    )
    place = builder.bitcast(cgutils.alloca_once_value(builder, value), _POINTER)
    arguments = [place, array_class, _INT(kind.ndim), _INT(1), dtype]
    signature = ir.FunctionType(array_class.type, [each.type for each in arguments])
    adapt = cgutils.get_or_insert_function(
        builder.module, signature, "NRT_adapt_ndarray_to_python_acqref"
    )
    array = builder.call(adapt, arguments)
    call.context.nrt.decref(builder, kind, value)
    return array


def _field(builder: Any, record: Any, index: int) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, record, 0, index))
