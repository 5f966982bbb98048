"""Reading and setting the bits of a `flags` array."""

from gpufts.model.arrays import Array, array_namespace


def has(flags: Array, bits: int) -> Array:
    """Where any of these bits is set."""
    return flags & int(bits) != 0


def flagged(flags: Array | None, where: Array, bits: int) -> Array:
    """The flags, if there are any, with these bits added."""
    xp = array_namespace(where)
    marks = xp.astype(where, xp.uint8) * int(bits)
    return marks if flags is None else flags | marks
