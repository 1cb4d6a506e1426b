"""Runs compiled kernels on the CPU: the few dozen PTX instructions that ours consist of.

Triton's interpreter runs the source, and so shows neither what the compiler makes of it, nor a
race. Here each warp runs alone from one barrier to the next, and it is an error for two threads
to meet at an address in between, unless both only read.
"""

import ctypes
import re
from typing import NamedTuple

import numpy as np

LANES = np.arange(32)
TYPES = {"f32": np.float32, "pred": np.bool_} | {
    f"{letter}{bits}": np.dtype(f"{kind}{bits // 8}").type
    for letter, kind in ("bu", "uu", "si")
    for bits in (8, 16, 32, 64)
}
ELEMENTWISE = {
    "abs": np.abs,
    "add": np.add,
    "and": np.bitwise_and,
    "div": np.divide,
    "ex2": np.exp2,
    "fma": lambda a, b, c: (a.astype(np.float64) * b + c).astype(np.float32),
    "lg2": np.log2,
    "mad": lambda a, b, c: a * b + c,
    "max": np.fmax,
    "min": np.fmin,
    "mov": lambda a: a,
    "mul": np.multiply,
    "neg": np.negative,
    "not": np.invert,
    "or": np.bitwise_or,
    "popc": np.bitwise_count,
    "rcp": np.reciprocal,
    "rem": np.fmod,
    "sub": np.subtract,
    "xor": np.bitwise_xor,
}
COMPARISONS = {
    "eq": np.equal,
    "ne": np.not_equal,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
}
SEVERAL_THREADS = -1


class Instruction(NamedTuple):
    negated: str | None
    guard: str | None
    name: list[str]
    """Such as ["add", "s32"]."""
    operands: list[str]


def launch(ptx, parameters, tensors, programs, warps):
    """Run the kernel, whose pointers must all be into `tensors`."""
    code, labels = _parse(ptx)
    memory = Memory(tensors)
    with np.errstate(all="ignore"):
        for program in reversed(range(programs)):
            running = [Warp(program, i, parameters, memory).run(code, labels) for i in range(warps)]
            while (barriers := {next(warp, None) for warp in running}) != {None}:
                assert len(barriers) == 1, "the warps wait at different barriers"
                memory.synchronize()
            memory.synchronize()


def _parse(ptx):
    code, labels = [], {}
    for line in ptx[ptx.index("$L__func_begin0:") : ptx.index("$L__func_end0:")].splitlines():
        line = line.partition("//")[0].strip()
        if line.endswith(":"):
            labels[line[:-1]] = len(code)
        elif found := re.fullmatch(r"(?:@(!)?(%p\d+)\s+)?([a-z]\S*)\s*(.*);", line):
            operands = re.findall(r"\{.*?\}|\[.*?\]|[^,\s]+", found[4])
            operands = [each.strip("{[ ]}") for each in operands]
            code.append(Instruction(found[1], found[2], found[3].split("."), operands))
    return code, labels


class Memory:
    def __init__(self, tensors):
        self._regions = {0: np.full(1024, 0xAB, np.uint8)}  # Shared memory.
        for x in tensors:
            content = (ctypes.c_uint8 * x.nbytes).from_address(x.data_ptr())
            self._regions[x.data_ptr()] = np.ctypeslib.as_array(content)
        self.synchronize()

    def synchronize(self):
        self._writer, self._reader = {}, {}

    def locate(self, addresses, kind):
        """An array, and the places of `addresses` in it."""
        start = max(start for start in self._regions if start <= addresses[0])
        places, misaligned = np.divmod(addresses - start, np.dtype(kind).itemsize)
        assert not misaligned.any() and places.min() >= 0
        return self._regions[start].view(kind), places

    def note(self, addresses, threads, *, writes):
        for address, thread in zip(addresses.tolist(), threads.tolist(), strict=True):
            only_reader = self._reader.get(address, thread) == thread
            assert self._writer.get(address, thread) == thread, "a race with an earlier store"
            assert only_reader or not writes, "a race with an earlier load"
            if writes:
                self._writer[address] = thread
            else:
                self._reader[address] = thread if only_reader else SEVERAL_THREADS


class Warp:
    """32 threads in step. A register is a uint64 for each of them."""

    def __init__(self, program, number, parameters, memory):
        self._threads, self._parameters, self._memory = 32 * number + LANES, parameters, memory
        known = {"%tid.x": self._threads, "%ctaid.x": program + 0 * LANES, "global_smem": 0 * LANES}
        self._registers = {name: values.astype(np.uint64) for name, values in known.items()}

    def run(self, code, labels):
        """Yields at each barrier."""
        place = 0
        while (step := code[place]).name[0] != "ret":
            place += 1
            active = (
                self._get(step.guard, "pred") ^ bool(step.negated) if step.guard else LANES >= 0
            )
            if step.name[0] == "bra":
                assert active.all() or not active.any(), "the threads branch differently"
                place = labels[step.operands[0]] if active[0] else place
            elif step.name[0] == "bar":
                yield place
            elif active.any():
                self._execute(step.name, *step.operands, active=active)

    def _execute(self, name, target, *sources, active):
        if name[0] == "st":
            cells, places = self._access(target, name, active)
            cells[places] = self._get(sources[0], name[-1])[active]
        elif name[0] in ("ld", "atom") and name[1] != "param":
            cells, places = self._access(sources[0], name, active)
            values = np.zeros(32, cells.dtype)
            values[active] = cells[places]
            if name[0] == "atom":
                cells[places] += self._get(sources[1], name[-1])[active]
            self._set(target, values, active)
        elif "," in target:  # The halves of a register.
            for i, half in enumerate(target.split(", ")):
                self._set(half, self._raw(sources[0]) >> (i * int(name[-1][1:]) // 2), active)
        else:
            self._set(target, self._evaluate(name, sources), active)

    def _evaluate(self, name, sources):
        operation, kind = name[0], name[-1]
        if operation == "ld":
            value = self._parameters[int(sources[0].rpartition("_")[2])]
            return np.full(32, value, np.float32 if isinstance(value, float) else np.int64)
        values = [self._get(source, kind) for source in sources]
        match name:
            case ["cvt", *_, result, _]:
                return values[0].astype(TYPES[result])
            case ["selp", _]:
                return np.where(self._get(sources[2], "pred"), *values[:2])
            case ["setp", test, _]:
                unordered = np.isnan(values[0]) | np.isnan(values[1])
                return np.where(unordered, test.endswith("u"), COMPARISONS[test[:2]](*values))
            case ["shfl", "sync", "bfly", _]:
                return values[0][LANES ^ values[1]]
            case ["shfl", "sync", "idx", _]:
                return values[0][values[1] & 31]
            case ["redux", "sync", combine, _]:
                return np.full(32, ELEMENTWISE[combine].reduce(values[0]))
            case ["shl" | "shr", _]:
                return (np.left_shift if operation == "shl" else np.right_shift)(*values)
            case ["shf", side, "wrap", _]:
                both, by = values[1].astype(np.uint64) << 32 | values[0], values[2] & 31
                return (both << by >> 32 if side == "l" else both >> by).astype(np.uint32)
            case ["bfe", _]:
                word, start, length = values
                return word << (8 * word.itemsize - start - length) >> (8 * word.itemsize - length)
            case [_, "wide", _]:
                double = f"{kind[0]}{2 * int(kind[1:])}"
                addend = self._get(sources[2], double) if operation == "mad" else 0
                return values[0].astype(TYPES[double]) * values[1] + addend
            case ["mul", "hi", _]:
                return values[0].astype(np.int64) * values[1] >> int(kind[1:])
        return ELEMENTWISE[operation](*values)

    def _access(self, operand, name, active):
        addresses = sum(map(self._raw, operand.replace(" ", "").split("+")))[active]
        addresses = (addresses.astype(np.uint32) if "shared" in name else addresses).astype(
            np.int64
        )
        if name[0] != "atom":
            self._memory.note(addresses, self._threads[active], writes=name[0] == "st")
        return self._memory.locate(addresses, TYPES[name[-1]])

    def _raw(self, operand):
        if operand not in self._registers:
            # A register that has not been written holds rubbish.
            text = "0xDEADBEEF" if operand[0] == "%" else operand.replace("0f", "0x").rstrip("U")
            self._registers[operand] = np.full(32, int(text, 0) % 2**64, np.uint64)
        return self._registers[operand]

    def _get(self, operand, kind):
        raw = self._raw(operand)
        return raw.astype(np.uint32).view(np.float32) if kind == "f32" else raw.astype(TYPES[kind])

    def _set(self, register, values, active):
        if register != "_":
            raw = (values.view(np.uint32) if values.dtype == np.float32 else values).astype(
                np.uint64
            )
            self._registers[register] = np.where(active, raw, self._raw(register))
