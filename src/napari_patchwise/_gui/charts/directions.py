"""Diagnostics as pictures, in which hue always stands for direction. Nothing here needs Qt."""

import math
from typing import Any

import numpy as np
from matplotlib.colors import hsv_to_rgb
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from napari_patchwise._methods.sme.directions import ANGLES
from napari_patchwise._patches.bases import DIRECTIONS, model_angle

_SHEET_SIDE, _TITLE_HEIGHT, _MOST_COLUMNS = 288, 26, 8
SHEET_SHAPE = (_TITLE_HEIGHT + _SHEET_SIDE, _SHEET_SIDE, 3)
_GROUND = 30
_NO_DIRECTION = (0.6, 0.6, 0.6)


def direction_colour(angle: Any) -> np.ndarray:
    """RGB from 0 to 1, for one angle in degrees or an array of them. None is grey."""
    if angle is None:
        return np.array(_NO_DIRECTION)
    hue = np.asarray(angle) % 180 / 180
    return hsv_to_rgb(np.stack([hue, np.full_like(hue, 0.8), np.ones_like(hue)], axis=-1))


def model_name(label: int) -> str:
    angle = model_angle(label)
    return "texture or flat (DCT)" if angle is None else f"edge at {angle:g}°"


def model_colours(count: int) -> np.ndarray:
    """RGB for the labels from 0, which is black, to `count`."""
    colours = [direction_colour(model_angle(label)) for label in range(1, count + 1)]
    return np.array([(0, 0, 0), *colours])


def edge_strength(plane: np.ndarray) -> np.ndarray:
    """From 0 on flat ground, where the choice of a model means nothing, to 1 on clear edges."""
    slope = ndimage.gaussian_gradient_magnitude(np.nan_to_num(plane), 2)
    return np.minimum(slope / (np.quantile(slope, 0.9) or 1), 1)


def commonest_on_edges(model_map: np.ndarray, plane: np.ndarray) -> int:
    """The label of the direction whose atoms are most worth a first look."""
    votes = np.bincount(model_map.ravel(), edge_strength(plane).ravel() ** 2, DIRECTIONS + 1)
    return 1 + int(votes[1 : DIRECTIONS + 1].argmax())


def atom_sheet(atoms: np.ndarray, label: int) -> np.ndarray:
    """One model's leading atoms in reading order, each at full contrast, under its name."""
    columns = min(math.ceil(math.sqrt(len(atoms))), _MOST_COLUMNS)
    cell, side = _SHEET_SIDE // columns, atoms.shape[1]
    zoom = max((cell - 3) // side, 1)
    inset = (cell - zoom * side) // 2
    shown = atoms[: columns**2]
    if shown.ndim == 3 or shown.shape[3] != 3:
        shown = (shown if shown.ndim == 3 else shown[..., 0])[..., None].repeat(3, axis=3)
    peaks = np.abs(shown).max(axis=(1, 2, 3), keepdims=True)
    tiles = np.round(127.5 + 127.5 * shown / np.maximum(peaks, 1e-12)).astype(np.uint8)

    sheet = Image.new("RGB", SHEET_SHAPE[1::-1], (_GROUND,) * 3)
    for number, tile in enumerate(tiles.repeat(zoom, axis=1).repeat(zoom, axis=2)):
        down, across = divmod(number, columns)
        sheet.paste(
            Image.fromarray(tile), (across * cell + inset, _TITLE_HEIGHT + down * cell + inset)
        )
    pen = ImageDraw.Draw(sheet)
    colour = tuple(round(255 * part) for part in direction_colour(model_angle(label)))
    pen.rectangle((0, 0, _SHEET_SIDE, _TITLE_HEIGHT - 3), colour)
    pen.text((6, 2), f"Model {label}: {model_name(label)}", "black", ImageFont.load_default(16))
    return np.asarray(sheet)


def mixing_summary(weights: np.ndarray) -> np.ndarray:
    """For (..., directions, rows, columns): hue is the leading direction, brightness the total."""
    colours = (255 * direction_colour(np.array(ANGLES))).astype(np.float32)
    total = np.clip(weights.sum(axis=-3), 0, 1)
    return (colours[weights.argmax(axis=-3)] * total[..., None]).astype(np.uint8)
