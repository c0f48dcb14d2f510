"""The token stream in which Kaldi stores its objects, in its binary and its text spelling."""

from __future__ import annotations

import math
import re
import struct
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from adaptkit.errors import InputError, file_error
from adaptkit.runtime.files import read_bytes

BINARY_MARK = b"\0B"


class TokenReader(ABC):
    """Reads values in turn. A value that is missing or malformed raises InputError with its place."""

    def __init__(self, path: Path, data: bytes, position: int) -> None:
        self.path, self.data, self.position = path, data, position

    @abstractmethod
    def error(self, cause: str) -> InputError: ...

    @abstractmethod
    def token(self) -> str: ...

    @abstractmethod
    def integer(self) -> int: ...

    @abstractmethod
    def real(self) -> float: ...

    @abstractmethod
    def integers(self) -> np.ndarray:
        """A list with its own length."""

    @abstractmethod
    def integer_rows(self, rows: int, columns: int) -> np.ndarray:
        """So many single integers."""

    @abstractmethod
    def vector(self) -> np.ndarray: ...

    @abstractmethod
    def matrix(self) -> np.ndarray: ...

    def truncated(self) -> InputError:
        return file_error(self.path, f"the file is truncated: it ends early, after {len(self.data)} bytes")

    def peek(self) -> str:
        position = self.position
        token = self.token()
        self.position = position
        return token

    def expect(self, *tokens: str) -> str:
        """The next token, which must be one of ``tokens``."""
        found = self.token()
        if found in tokens:
            return found
        if self.position == len(self.data) and any(token.startswith(found) for token in tokens):
            raise self.truncated()
        raise self.error(f"expected {' or '.join(tokens)} but found {found[:40]!a}")

    def count(self) -> int:
        """A number of things that the rest of the file must hold."""
        count = self.integer()
        if count < 0:
            raise self.error(f"a count of {count} is impossible")
        if count > len(self.data) - self.position:
            raise self.truncated()
        return count


class BinaryReader(TokenReader):
    _TAGGED_INTEGER = np.dtype([("size", "i1"), ("value", "<i4")])

    def error(self, cause: str) -> InputError:
        return file_error(self.path, f"damaged near byte {self.position}: {cause}")

    def _take(self, size: int) -> bytes:
        if self.position + size > len(self.data):
            raise self.truncated()
        self.position += size
        return self.data[self.position - size : self.position]

    def token(self) -> str:
        end = self.data.find(b" ", self.position)
        if end < 0:
            raise self.truncated()
        return self._take(end + 1 - self.position)[:-1].decode("latin-1")

    def integer(self) -> int:
        size, value = struct.unpack("<bi", self._take(5))
        if abs(size) != 4:  # the size of an unsigned type is stored negated
            raise self.error("expected an integer")
        return int(value)

    def real(self) -> float:
        size = self._take(1)[0]
        if size not in (4, 8):
            raise self.error("expected a real number")
        return float(struct.unpack("<f" if size == 4 else "<d", self._take(size))[0])

    def integers(self) -> np.ndarray:
        return np.frombuffer(self._take(4 * self.count()), "<i4")

    def integer_rows(self, rows: int, columns: int) -> np.ndarray:
        tagged = np.frombuffer(self._take(5 * rows * columns), self._TAGGED_INTEGER)
        if (tagged["size"] != 4).any():
            raise self.error("expected integers")
        return tagged["value"].reshape(rows, columns).copy()

    def _reals(self, kind: str, axes: int) -> np.ndarray:
        dtype = np.dtype("<f4" if self.expect(f"F{kind}", f"D{kind}")[0] == "F" else "<f8")
        shape = [self.count() for _ in range(axes)]
        return np.frombuffer(self._take(dtype.itemsize * math.prod(shape)), dtype).reshape(shape)

    def vector(self) -> np.ndarray:
        return self._reals("V", 1)

    def matrix(self) -> np.ndarray:
        return self._reals("M", 2)


class TextReader(TokenReader):
    _TOKEN = re.compile(rb"\s*(\[|\S+)")

    def error(self, cause: str) -> InputError:
        return file_error(self.path, cause, self.data.count(b"\n", 0, self.position) + 1)

    def token(self) -> str:
        match = self._TOKEN.match(self.data, self.position)
        if match is None:
            raise self.truncated()
        self.position = match.end()
        return match[1].decode("latin-1")

    def _numbers(self, fields: Sequence[object], dtype: type) -> np.ndarray:
        try:
            with np.errstate(over="ignore"):
                return np.array(fields, dtype)
        except (ValueError, OverflowError):
            kind = "integers" if dtype is np.int32 else "numbers, as many in each row"
            raise self.error(f"expected {kind}") from None

    def integer(self) -> int:
        return int(self._numbers([self.token()], np.int32)[0])

    def real(self) -> float:
        return float(self._numbers([self.token()], np.float32)[0])

    def _bracketed(self) -> bytes:
        self.expect("[")
        start, end = self.position, self.data.find(b"]", self.position)
        if end < 0:
            raise self.truncated()
        self.position = end + 1
        return self.data[start:end]

    def integers(self) -> np.ndarray:
        return self._numbers(self._bracketed().split(), np.int32)

    def integer_rows(self, rows: int, columns: int) -> np.ndarray:
        return self._numbers([self.token() for _ in range(rows * columns)], np.int32).reshape(rows, columns)

    def vector(self) -> np.ndarray:
        return self._numbers(self._bracketed().split(), np.float32)

    def matrix(self) -> np.ndarray:
        rows = [line.split() for line in self._bracketed().splitlines() if line.strip()]
        return self._numbers(rows or [[]], np.float32)


def open_tokens(path: Path) -> TokenReader:
    data = read_bytes(path)
    if not data:
        raise file_error(path, "the file is empty")
    if data.startswith(BINARY_MARK):
        return BinaryReader(path, data, len(BINARY_MARK))
    return TextReader(path, data, 0)


def read_matrix(path: Path) -> np.ndarray:
    """A file that holds one matrix, such as ``final.mat``."""
    matrix = open_tokens(path).matrix()
    if not matrix.size or not np.isfinite(matrix).all():
        raise file_error(path, "the matrix is empty, or holds a value that is not finite")
    return matrix.astype(np.float64)


# The binary spelling of each kind of value.


def tokens(*names: str) -> bytes:
    return "".join(f"{name} " for name in names).encode()


def integers(*values: int) -> bytes:
    return b"".join(struct.pack("<bi", 4, value) for value in values)


def unsigned(value: int) -> bytes:
    return struct.pack("<bI", -4, value)


def real(value: float) -> bytes:
    return struct.pack("<bf", 4, value)


def integer_list(values: Sequence[int] | np.ndarray) -> bytes:
    return integers(len(values)) + np.asarray(values, "<i4").tobytes()


def reals(array: np.ndarray) -> bytes:
    """A vector or a matrix, in single precision."""
    return tokens("FV" if array.ndim == 1 else "FM") + integers(*array.shape) + array.astype("<f4").tobytes()
