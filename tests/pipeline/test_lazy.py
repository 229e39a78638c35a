import dask.array as da
import numpy as np
import pytest
import zarr
from skimage import data

import napari_patchwise as pw
from tests.cases import damaged, every_case
from tests.scenes import colour, grey, psnr

pytestmark = pytest.mark.usefixtures("small_tiles")


@every_case
def test_tiles_match_the_whole_and_leave_no_seam(method, task):
    clean, damage, observed = damaged(task, data.camera()[140:180, 60:380].astype(np.float32))
    whole = pw.restore(observed, damage, method).image
    lazy = pw.restore(da.from_array(observed, 50), damage, method).image
    tiled = lazy.compute()
    assert psnr(clean, tiled) > psnr(clean, whole) - 0.05
    borders = np.add.outer(np.cumsum(lazy.chunks[1])[:-1], range(-2, 2)).ravel()
    assert (
        psnr(clean[:, borders], tiled[:, borders])
        > psnr(clean[:, borders], whole[:, borders]) - 0.3
    )


def test_a_tile_reads_only_the_chunks_near_it():
    read = []

    def note(block, block_id=None):
        read.append(block_id)
        return block

    stack = da.from_array(np.tile(grey(60), (2, 1, 10)), (1, 60, 60)).map_blocks(
        note, meta=np.ones(0, "f")
    )
    lazy = pw.denoise(stack, noise=5)
    read.clear()
    lazy[1, :, :100].compute()
    assert set(read) == {(1, 0, 0), (1, 0, 1), (1, 0, 2)}


def test_chunks_do_not_change_the_result():
    noisy = pw.Degradation(noise=10).apply(grey(130))
    first, second = (pw.denoise(da.from_array(noisy, c)).compute() for c in (37, (130, 11)))
    np.testing.assert_array_equal(first, second)


def test_planes_share_one_noise_model_and_may_draw_on_neighbours():
    noisy = pw.Degradation(noise=10).apply(np.broadcast_to(grey(48), (2, 3, 48, 48)))
    lazy = pw.restore(zarr.array(noisy, chunks=(1, 1, 48, 48)), pw.Degradation(), neighbours=1)
    assert lazy.noise.sigma == pytest.approx(10, rel=0.15)
    expected = pw.denoise(noisy, noise=lazy.noise, neighbours=1)
    assert psnr(expected, lazy.image.compute()) > 45


def test_colour_and_a_lazy_mask():
    clean, mask = colour(130), np.eye(130, dtype=bool)
    lazy = pw.inpaint(
        da.from_array(clean, 64), da.from_array(mask, 50), channel_axis=-1, quality="fast"
    )
    result = lazy.compute()
    np.testing.assert_array_equal(result[~mask], clean[~mask])
    assert psnr(clean[mask], result[mask]) > 30


def test_a_result_beyond_memory_is_refused_before_any_is_taken():
    with pytest.raises(ValueError, match="limit in memory"):
        pw.zoom(np.broadcast_to(np.uint8(1), (4000, 4000)), 8)
