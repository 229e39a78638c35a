"""The Inspect panel."""

import math
from collections.abc import Generator, Iterator
from functools import partial
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_patchwise._analysis.convergence import Curves, convergence_of
from napari_patchwise._analysis.inspection import explain_pixel
from napari_patchwise._analysis.residual import Residual, residual_of
from napari_patchwise._gui.charts.directions import model_name
from napari_patchwise._gui.charts.explanations import (
    draw_cluster,
    draw_curves,
    draw_group,
    draw_mixing,
)
from napari_patchwise._gui.charts.plot import Drawing, Plot
from napari_patchwise._gui.forms.rows import Form, LayerPicker, Message, button
from napari_patchwise._gui.layers.highlight import Highlight
from napari_patchwise._gui.layers.maps import ATOMS
from napari_patchwise._gui.layers.memory import KEY, ROLE, Restored, restored
from napari_patchwise._gui.layers.placement import placement, put_layer, shape_of, slice_index
from napari_patchwise._gui.panels.base import Panel
from napari_patchwise._methods.explanations import (
    ClusterExplanation,
    Explanation,
    GroupExplanation,
)
from napari_patchwise._pipeline.sampling import Index

_NO_RESULT = "There is no result to inspect yet. Open Restore, and press Run."
_CLICK = "Click a pixel of the result to see why it came out so."
_MOST_DRIFT = 4  # screen pixels that a click may move before it is a drag
_LARGEST_RESIDUAL = 8192**2


class InspectPanel(Panel):
    """`explanation` is that of the last click."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        viewer = self.viewer
        self.explanation: Explanation | None = None
        self._record: Restored | None = None
        self.hint = Message()
        self.result = LayerPicker(viewer, _is_result, label="Result", tooltip="Made by Restore.")
        self.plot, self.highlight = Plot(viewer), Highlight(viewer)
        self.residual_button = button(
            "Residual",
            "Add what the restoration took away as a layer, and judge whether it is only noise.",
            self._find_residual,
        )
        self.convergence_button = button(
            "Convergence",
            "Plot how the iterations settled. First run with Advanced > Keep each iteration.",
            self._find_convergence,
        )
        self.body.extend([Form([self.result]), self.hint, self.plot])
        self.actions.extend([self.residual_button, self.convergence_button])

        self.adopt(self.plot.worker)
        self.result.changed.connect(self._on_result_chosen)
        viewer.layers.selection.events.active.connect(self._on_active)
        viewer.mouse_drag_callbacks.append(self._on_mouse)
        self._on_active()
        self._on_result_chosen()

    def refresh(self) -> None:
        record, is_free = self._record, not self.worker.busy
        self.result.enabled = record is not None
        self.residual_button.enabled = record is not None and is_free
        self.convergence_button.enabled = record is not None and len(record.history) > 1 and is_free

    def release(self) -> None:
        self.viewer.layers.selection.events.active.disconnect(self._on_active)
        self.viewer.mouse_drag_callbacks.remove(self._on_mouse)
        self.plot.put(None)
        self.highlight.clear()

    def inspect(self, position: Any) -> None:
        """Explain the pixel at a position in the world."""
        layer, record = self.result.value, self._record
        if record is None:
            return
        row, column = map(int, np.floor(layer.world_to_data(position)[-2:] + 0.5))
        rows, columns = shape_of(layer)[-2:]
        if not (0 <= row < rows and 0 <= column < columns):
            self.status.say(f"That is outside {layer.name}.")
            return
        work = _explain(record, self._index(record), row, column)
        self.start(work, partial(self._show_explanation, layer, (row, column)), needs=layer)

    def _index(self, record: Restored) -> Index:
        index = slice_index(self.viewer, self.result.value)
        return index[1:] if record.history else index

    def _on_mouse(self, viewer: ViewerModel, event: Any) -> Iterator[None]:
        start, position = np.array(event.pos), event.position
        is_click = event.button == 1 and viewer.dims.ndisplay == 2
        yield
        while event.type == "mouse_move":
            is_click &= bool(np.abs(event.pos - start).max() <= _MOST_DRIFT)
            yield
        is_painting = getattr(viewer.layers.selection.active, "mode", "") in ("paint", "erase")
        if is_click and not is_painting:
            self.inspect(position)

    def _on_active(self) -> None:
        """A run makes its result active, also when it updates a layer that was here already."""
        if (record := restored(self.viewer.layers.selection.active)) is not None:
            self.result.choose(record.layers.get("image"))

    def _on_result_chosen(self) -> None:
        layer = self.result.value
        if layer is not None:
            layer.events.metadata.connect(self._on_result_chosen)
        if restored(layer) is not self._record or layer is None:
            self._record, self.explanation = restored(layer), None
            self.worker.cancel()
            self.hint.say(_NO_RESULT if layer is None else _CLICK)
            self.status.say("")
            self.plot.put(None)
            self.soon(self._drop_stale_highlight)
        self.refresh()

    def _drop_stale_highlight(self) -> None:
        if self.explanation is None:
            self.highlight.clear()

    def _show_explanation(self, layer: Image, pixel: tuple[int, int], found: Explanation) -> None:
        self.explanation = found
        text, drawing = _account_of(found)
        self.hint.say(f"Row {pixel[0]}, column {pixel[1]}: {text}")
        self.plot.put(drawing)
        self.highlight.show(layer, found, pixel)
        atoms = self._record and self._record.layers.get(ATOMS)
        if isinstance(found, ClusterExplanation) and atoms and atoms in self.viewer.layers:
            self.viewer.dims.set_point(-atoms.ndim, found.ranking[0][0] - 1)

    def _find_residual(self) -> None:
        record, layer = self._record, self.result.value
        assert record is not None
        index = self._index(record)
        self.start(_residual(record, index), partial(self._show_residual, record, index), layer)

    def _show_residual(self, record: Restored, index: Index, found: Residual) -> None:
        source = record.source
        if source is None:
            raise ValueError("The image that was restored has been deleted.")
        values = found.values.mean(axis=0)
        reach = 3 * float(values.std()) or 1.0
        record.layers["residual"] = put_layer(
            self.viewer,
            record.layers.get("residual"),
            "image",
            values[(None,) * len(index)],
            name=f"{source.name} residual",
            rgb=False,
            contrast_limits=(-reach, reach),
            metadata={KEY: record, ROLE: "residual"},
            **placement(source, np.add(record.origin, (*index, 0, 0)).tolist()),
        )
        record.layers["residual"].visible = True
        self.status.say(found.verdict)

    def _find_convergence(self) -> None:
        assert self._record is not None
        self.start(_convergence(self._record), self._show_convergence, self.result.value)

    def _show_convergence(self, curves: Curves) -> None:
        self.hint.say(f"The slider named iteration shows each estimate. {_CLICK}")
        self.plot.put(Drawing(partial(draw_curves, curves, "iteration", None), 0.45 * len(curves)))


def _is_result(layer: Layer) -> bool:
    return restored(layer) is not None and layer.metadata.get(ROLE) == "image"


def _explain(record: Restored, index: Index, row: int, column: int) -> Generator[Any, None, None]:
    yield 0.1
    yield explain_pixel(record.job, record.result, index, row, column)


def _residual(record: Restored, index: Index) -> Generator[Any, None, None]:
    if math.prod(record.job.restored_plane) > _LARGEST_RESIDUAL:
        raise ValueError("This plane is too large for a residual. Restore a crop of it.")
    yield 0.1
    yield residual_of(record.job.only(index), np.asarray(record.result.image[index]))


def _convergence(record: Restored) -> Generator[Any, None, None]:
    yield 0.1
    yield convergence_of(record.history, record.reference, record.job.layout.channel_axis)


def _account_of(found: Explanation) -> tuple[str, Drawing]:
    if isinstance(found, ClusterExplanation):
        (best, _), (second, _) = found.ranking[:2]
        text = (
            f"model {best}, {model_name(best)}, fits best. Next is {second}, {model_name(second)}. "
            f"The {len(found.members):,} patches of this region that chose it are lit up."
        )
        return text, Drawing(partial(draw_cluster, found), 1.62)
    if isinstance(found, GroupExplanation):
        strong = int((found.spectrum > found.noise_variance).sum())
        text = (
            f"its patch, in orange, is filtered with the {len(found.corners) - 1} most like it, in "
            f"blue. Of the group's {len(found.spectrum)} atoms, {strong} rise above the noise."
        )
        return text, Drawing(partial(draw_group, found), 1.62)
    text = "no direction stands out, so the plain spline is used."
    if found.weights.any():
        text = (
            f"{min(found.weights.sum(), 1):.0%} of the detail is interpolated along a direction, "
            f"mostly at {found.angles[found.weights.argmax()]:.0f}°."
        )
    return text, Drawing(partial(draw_mixing, found), 0.62)
