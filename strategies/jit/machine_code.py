"""From a numba function to an object file, and from that back to something that Python can call."""

import ctypes
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count, islice
from typing import Any

import numpy as np

# Sums may be reordered, so that they run in vector registers. Infinities and NaNs keep their meaning.
OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}, "_nrt": False}
NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# The entry takes a place for the result, and the packed arguments. It returns 1 if the function raised an exception.
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.POINTER(ctypes.c_double), ctypes.c_char_p)


def object_code(dispatcher: Any, args: tuple[Any, ...]) -> bytes:
    """The object file of numba's function, with an entry point that takes such arguments packed."""
    import numba
    from llvmlite import ir

    kinds = tuple(map(_numba_type, args))
    dispatcher.compile(kinds)
    compiled, word = dispatcher.overloads[kinds], ir.IntType(64)
    context, returned = compiled.target_context, compiled.signature.return_type
    # The entry is written in LLVM's own language. Through numba, all that it calls would be optimised once more.
    module = context.create_module("entry")
    entry = ir.Function(module, ir.FunctionType(word, [ir.DoubleType().as_pointer(), word.as_pointer()]), "entry")
    builder = ir.IRBuilder(entry.append_basic_block())
    words = _words_at(builder, entry.args[1])
    values = [_unpacked(context, builder, kind, words) for kind in kinds]
    callee = context.declare_function(module, compiled.fndesc)
    status, result = context.call_conv.call_function(builder, callee, returned, kinds, values)
    if returned != numba.types.none:
        builder.store(context.cast(builder, result, returned, numba.float64), entry.args[0])
    builder.ret(builder.zext(status.is_error, word))
    whole = _llvm().parse_assembly(dispatcher.inspect_llvm(kinds))
    whole.link_in(_llvm().parse_assembly(str(module)))
    return bytes(_this_machine().emit_object(whole))


def loaded(code: bytes) -> Callable[[list[int]], float]:
    """What `object_code` made, as a function of the packed arguments."""
    llvm = _llvm()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _this_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    entry: Any = _ENTRY(engine.get_function_address("entry"))
    entry.engine = engine  # It owns the code.

    def call(words: list[int]) -> float:
        result = ctypes.c_double()
        if entry(result, struct.pack(f"{len(words)}q", *words)):
            raise RuntimeError("A compiled function raised an exception.")
        return result.value

    return call


def target() -> tuple[Any, ...]:
    """What machine code depends on besides its source: Python's objects, the compiler and the processor."""
    return object.__basicsize__, _llvm().llvm_version_info, _llvm().get_host_cpu_name(), _features()


def pack(args: Any, kinds: list[Any], words: list[int]) -> None:
    """Note the arguments' types, and turn each into 64 bits: an array into the address of its Python object."""
    for value in args:
        if isinstance(value, np.ndarray):
            if not value.flags.c_contiguous:
                raise TypeError("A compiled function takes C-contiguous arrays: use np.ascontiguousarray.")
            kinds += value.dtype, value.ndim
            words.append(id(value))
        elif isinstance(value, tuple):
            kinds.append(type(value))
            pack(value, kinds, words)
        elif isinstance(value, float):
            kinds.append(float)
            words += struct.unpack("q", struct.pack("d", value))
        else:
            kinds.append(int)
            words.append(value)


def _unpacked(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    """Write the instructions that undo `pack`."""
    from numba import types

    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_unpacked(context, builder, part, words) for part in kind])
    if not isinstance(kind, types.Array):
        return builder.bitcast(next(words), context.get_value_type(kind))
    # After Python's header, numpy's C structure has the data, the number of dimensions, the shape and the strides.
    fields = islice(_words_at(builder, next(words)), object.__basicsize__ // 8, None)
    data, _, *tables = islice(fields, 4)
    shape, strides = ([*islice(_words_at(builder, table), kind.ndim)] for table in tables)
    array = context.make_array(kind)(context, builder)
    item = context.get_abi_sizeof(context.get_data_type(kind.dtype))
    data = builder.inttoptr(data, array.data.type)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=item, meminfo=None)
    return array._getvalue()


def _words_at(builder: Any, address: Any) -> Iterator[Any]:
    """Write the instructions that read 64 bits at a time from an address."""
    from llvmlite import ir

    word = ir.IntType(64)
    first = (builder.inttoptr if address.type == word else builder.bitcast)(address, word.as_pointer())
    return (builder.load(builder.gep(first, [word(place)])) for place in count())


def _numba_type(value: Any) -> Any:
    from numba import from_dtype, types

    if isinstance(value, np.ndarray):
        return types.Array(from_dtype(value.dtype), value.ndim, "C")
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([_numba_type(part) for part in value], type(value))
    return types.float64 if isinstance(value, float) else types.int64


def _llvm() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding


def _features() -> str:
    with suppress(RuntimeError):  # Not every processor tells.
        return str(_llvm().get_host_cpu_features().flatten())
    return ""


def _this_machine() -> Any:
    target = _llvm().Target.from_triple(_llvm().get_process_triple())
    return target.create_target_machine(_llvm().get_host_cpu_name(), _features(), 3, codemodel="jitdefault", jit=True)
