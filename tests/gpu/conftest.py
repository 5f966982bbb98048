import pytest

from gpufts.backend import devices


@pytest.fixture
def uploads(cupy, monkeypatch):
    """The channels of each tile that has reached the device."""
    from gpufts.backend.devices.cuda import Cupy

    sizes, send = [], Cupy.send

    def noted(self, array):
        sent = send(self, array)
        sizes.extend([array.shape[0]] * (array.dtype == "float32"))
        return sent

    monkeypatch.setattr(Cupy, "send", noted)
    return sizes


@pytest.fixture
def shrink(cupy):
    """Takes the bytes that CuPy may still allocate, which makes any device a small one."""
    pool = cupy.get_default_memory_pool()

    def to(room):
        devices.unchecked("cupy").release()
        while pool.free_bytes():  # gaps in blocks that are partly in use
            held.append(pool.malloc(512))
        pool.set_limit(size=pool.total_bytes() + int(room))

    before, held = pool.get_limit(), []
    yield to
    pool.set_limit(size=before)
