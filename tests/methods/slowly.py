"""Groups of patches, and the equations of LINC and SSC-GSM for them, in plain numpy."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_patchwise._methods.contract import finish
from napari_patchwise._patches.groups import find_groups
from napari_patchwise._patches.matching import as_sheet


def sheet(image):
    return as_sheet(image[None])


def groups_of(image, search, phase=0):
    return finish(find_groups(sheet(image), search, phase=phase))


def aggregate(groups, restore, *images):
    """`restore` takes a group's patches of each image, in rows, and gives estimates and weights."""
    side, shape = groups.search.side, images[0].shape
    views = [sliding_window_view(image.astype(float), (side, side)) for image in images]
    sums = np.zeros((2, *shape))
    for members in np.concatenate(groups.batches):
        at = np.divmod(members, shape[1])
        estimates, weights = restore(*(view[at].reshape(len(members), -1) for view in views))
        weights = np.broadcast_to(weights, len(members))
        for top, left, patch, weight in zip(*at, estimates, weights, strict=True):
            both = np.stack([patch, np.ones_like(patch)]).reshape(2, side, side)
            sums[:, top : top + side, left : left + side] += weight * both
    return sums[0] / sums[1]


def linc(observed, known, mean, covariance, variance, gamma):
    """The estimates (9) and their weights (11)."""
    precision = np.linalg.inv(covariance + 0.1 * np.eye(len(mean)))
    systems = known[:, None] * np.eye(len(mean)) + variance * precision
    sides = known * observed + variance * precision @ mean
    estimates = np.linalg.solve(systems, sides[..., None])[..., 0]
    distances = np.einsum("ni,ij,nj->n", estimates - mean, precision, estimates - mean)
    return estimates, np.exp(-gamma / 2 * distances)


def ssc_gsm(patches, noise, epsilon, threshold=0, rounds=1, basis_from=None):
    """The estimates (25), and the number of atoms in use. Each scale is found among the roots of
    (18), and each code by the matrices of (23)."""

    def centred(rows):
        distances = ((rows - rows[0]) ** 2).sum(axis=1)
        mean = np.average(rows, 0, np.exp(-distances / (0.45 * distances.mean())))  # (9)
        return (rows - mean).T, mean

    x, mean = centred(patches)
    dictionary = np.linalg.svd(x if basis_from is None else centred(basis_from)[0])[0]
    alpha = dictionary.T @ x
    variances = (alpha**2).mean(axis=1)
    theta = np.sqrt((variances - noise).clip(0)) * (variances > threshold * noise)
    beta = np.linalg.pinv(np.diag(theta)) @ alpha
    for _ in range(rounds):
        for i in np.flatnonzero(theta):
            a, b, c = beta[i] @ beta[i], -2 * alpha[i] @ beta[i], 4 * noise  # (16)
            roots = np.roots([2 * a, b, c])  # (18), times the scale
            options = np.r_[0, roots[np.isreal(roots)].real]
            costs = a * options**2 + b * options + c * np.log(options + epsilon)  # (17)
            theta[i] = options[costs.argmin()]
        scaled = dictionary * theta
        beta = np.linalg.solve(scaled.T @ scaled + noise * np.eye(len(theta)), scaled.T @ x)  # (23)
    return (scaled @ beta).T + mean, np.count_nonzero(theta)
