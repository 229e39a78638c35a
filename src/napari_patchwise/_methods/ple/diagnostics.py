"""What PLE shows of itself: the model map, the atoms, and the account of one pixel."""

import numpy as np

from napari_patchwise._methods.contract import Problem
from napari_patchwise._methods.explanations import ClusterExplanation, as_pictures, normality_of
from napari_patchwise._methods.ple.gaussians import Gaussians
from napari_patchwise._methods.ple.plan import Plan
from napari_patchwise._methods.ple.region import Models, State, image_of, observe
from napari_patchwise._methods.ple.selection import select
from napari_patchwise._patches.bases import DIRECTIONS, directional_bases
from napari_patchwise._patches.dense import corners_of, extract, grid_axis

_SAMPLES_A_SIDE = 128


def nearest_patches(corners: np.ndarray, plan: Plan, pixels: np.ndarray) -> np.ndarray:
    """On one axis, the index of the patch whose centre is nearest to each restored pixel."""
    centres = corners * plan.factor + plan.side // 2
    return np.searchsorted((centres[:-1] + centres[1:]) / 2, pixels)


def labels_of(state: State, plan: Plan, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The model map at these rows and columns of a region."""
    down = nearest_patches(state.rows, plan, rows)
    across = nearest_patches(state.columns, plan, columns)
    return state.directions[np.ix_(down, across)] + 1


def atoms_of(image: np.ndarray, model_map: np.ndarray, plan: Plan) -> np.ndarray:
    """Each model's atoms, from its patches in all regions together."""
    side = _atom_side(plan, len(image))
    corners = corners_of(
        *(grid_axis(size, side, 1 + size // _SAMPLES_A_SIDE) for size in model_map.shape)
    )
    labels = model_map[tuple((corners + side // 2).T)]
    patches = extract(image, corners, side)
    return np.stack(
        [_principal_axes(patches[labels == k + 1], k, side)[0] for k in range(DIRECTIONS + 1)]
    )


def explain_pixel(
    problem: Problem,
    plan: Plan,
    models: Models,
    state: State,
    origin: tuple[int, int],
    pixel: tuple[int, int],
) -> ClusterExplanation:
    """`problem` is the region that starts at `origin`, and `models` led to its final `state`."""
    channels = len(problem.observed)
    down = nearest_patches(state.rows, plan, np.array([pixel[0] - origin[0]]))
    across = nearest_patches(state.columns, plan, np.array([pixel[1] - origin[1]]))
    corner = corners_of(state.rows[down], state.columns[across])
    patch, known, level = observe(problem, plan, corner)

    layer = models.directions
    first = chosen = select(patch, known, layer, models.regulariser)
    direction = int(first.labels[0])
    if (positions := models.positions(direction)) is not None:
        layer, chosen = positions, select(patch, known, positions, models.regulariser)
    model = layer[chosen.labels[0] : chosen.labels[0] + 1]

    members = corners_of(state.rows, state.columns)[state.directions.ravel() == direction]
    side = _atom_side(plan, channels)
    restored = extract(
        image_of(problem, state), members * plan.factor + (plan.side - side) // 2, side
    )
    atoms, spectrum = _principal_axes(restored, direction, side)
    before = as_pictures(patch.reshape(1, channels, -1) + level, plan.window)[0]
    costs = first.costs[0]
    return ClusterExplanation(
        before=before.repeat(plan.factor, 0).repeat(plan.factor, 1),
        after=as_pictures(chosen.estimates.reshape(1, channels, -1) + level, plan.side)[0],
        ranking=[(int(k) + 1, float(costs[k])) for k in np.argsort(costs, kind="stable")],
        atoms=atoms,
        spectrum=spectrum,
        noise_variance=plan.noise_variance,
        members=members * plan.factor + plan.side // 2 + origin,
        cluster_sizes=np.bincount(state.directions.ravel(), minlength=DIRECTIONS + 1),
        wiener_filter=_central_filter(model, models.regulariser, known[0], plan),
        normality=normality_of(extract(problem.observed, members, plan.window)),
    )


def _atom_side(plan: Plan, channels: int) -> int:
    """The large patches of a strong zoom are shown by their middles."""
    return min(plan.side, 12 if channels == 1 else 8)


def _principal_axes(patches: np.ndarray, model: int, side: int) -> tuple[np.ndarray, np.ndarray]:
    """Atoms and eigenvalues (16). A trace of the initial basis fills in for too few patches."""
    basis = directional_bases(side)[model].astype(np.float64)
    trace = (basis.T * (1e-3 / np.arange(1, side**2 + 1))) @ basis
    covariance = np.kron(np.eye(patches.shape[1] // side**2), trace)
    if len(patches) > 1:
        covariance += np.cov(patches, rowvar=False, bias=True)
    values, vectors = np.linalg.eigh(covariance)
    return as_pictures(vectors.T[::-1], side), values[::-1]


def _central_filter(
    model: Gaussians, regulariser: np.ndarray, known: np.ndarray, plan: Plan
) -> np.ndarray:
    """The row of (6) for the central pixel, averaged over the channels."""
    size = len(known)
    covariance = (model.covariances[0] + regulariser).astype(np.float64)
    centre = plan.side // 2 * (plan.side + 1)
    target = covariance[:, size + centre :: plan.side**2].mean(axis=1)
    weights = np.zeros(size)
    weights[known] = np.linalg.solve(covariance[:, :size][np.ix_(known, known)], target[known])
    return as_pictures(weights[None], plan.window)[0]
