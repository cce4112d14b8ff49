"""Handing bytes to Arrow."""

import pyarrow as pa


def arrow_reader(content: bytes | memoryview) -> pa.BufferReader:
    """Return a reader of a copy that Arrow owns.

    Arrow's background threads may be the last to let go of what they read. To let go of Python's
    bytes they need the interpreter, and if that is shutting down, the process aborts
    (apache/arrow 34314 and 49942).
    """
    copy = pa.allocate_buffer(len(content))
    memoryview(copy).cast("B")[:] = content
    return pa.BufferReader(copy)
