"""vapoursynth-bm3dcpu as a restorer. It needs Python 3.12, so it runs in a process of its own.

That process runs this file, and needs only numpy, vapoursynth and the plugin.
"""

import atexit
import pickle
import subprocess
import sys
import time

import numpy as np

# Its transforms are not normalised, and it scores best when told of this much more noise.
SIGMA_GAIN = 1.4


class VapourSynthPeer:
    """`python` is the interpreter of the peer's environment. A call runs both stages, and leaves in
    `seconds` the time that they took within the peer's process."""

    def __init__(self, python, sigma, block_step):
        pipe = subprocess.PIPE
        self._process = subprocess.Popen([python, __file__], stdin=pipe, stdout=pipe)
        self._settings, self.seconds = (sigma, block_step), None
        atexit.register(self._process.communicate)

    def __call__(self, noisy):
        pickle.dump(
            (noisy.astype(np.float32).tobytes(), noisy.shape, *self._settings), self._process.stdin
        )
        self._process.stdin.flush()
        denoised, self.seconds = pickle.load(self._process.stdout)
        return np.frombuffer(denoised, np.float32).reshape(noisy.shape)


def denoise(noisy, sigma, block_step):
    import vapoursynth as vs

    def fill(n, f):
        frame = f.copy()
        np.asarray(frame[0])[:] = noisy / 255
        return frame

    rows, columns = noisy.shape
    blank = vs.core.std.BlankClip(width=columns, height=rows, format=vs.GRAYS, length=1)
    clip = blank.std.ModifyFrame(blank, fill)
    settings = {"sigma": SIGMA_GAIN * sigma, "block_step": block_step}
    basic = vs.core.bm3dcpu.BM3D(clip, **settings)
    final = vs.core.bm3dcpu.BM3D(clip, ref=basic, **settings)
    return 255 * np.asarray(final.get_frame(0)[0])


def serve():
    """Images travel as bytes, since the two sides' versions of numpy may differ."""
    while sys.stdin.buffer.peek():
        pixels, shape, sigma, block_step = pickle.load(sys.stdin.buffer)
        noisy = np.frombuffer(pixels, np.float32).reshape(shape)
        start = time.perf_counter()
        denoised = denoise(noisy, sigma, block_step)
        seconds = time.perf_counter() - start
        pickle.dump((denoised.tobytes(), seconds), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    serve()
