"""One setting, and the values to try for it."""

from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, SpinBox

from napari_patchwise._gui.forms.fields import Number
from napari_patchwise._gui.forms.rows import Form
from napari_patchwise._methods.settings import Setting

_MOST_STEPS = 30


class SweepForm(Form):
    def __init__(self) -> None:
        super().__init__()
        self._offered: list[Setting] = []
        self.setting = ComboBox(
            label="Setting",
            choices=lambda _: [(setting.label, setting) for setting in self._offered],
            tooltip="Of the method chosen in Restore. The other settings stay as they are there.",
        )
        self.first = Number(0, label="From", tooltip="The first value.")
        self.last = Number(1, label="To", tooltip="The last value.")
        self.steps = SpinBox(
            label="Steps", value=7, min=2, max=_MOST_STEPS, tooltip="Values to try."
        )
        self.extend([self.setting, self.first, self.last, self.steps])
        self.setting.changed.connect(self._on_setting)

    def offer(self, settings: list[Setting]) -> None:
        if settings != self._offered:
            self._offered = settings
            self.setting.reset_choices()
            self._on_setting()

    def values(self) -> list[Any]:
        setting = self.setting.value
        if setting.choices:
            return list(setting.choices)
        values = np.linspace(self.first.number, self.last.number, self.steps.value)
        rounded = (round(v) if setting.kind is int else float(f"{v:.4g}") for v in values)
        return [setting.check(value) for value in dict.fromkeys(rounded)]

    def _on_setting(self) -> None:
        setting = self.setting.value
        for widget in (self.first, self.last, self.steps):
            widget.visible = setting is not None and not setting.choices
        if setting is None or setting.choices:
            return
        low, high = setting.sweep or _around(setting.default)
        self.first.number, self.last.number = max(low, setting.low), min(high, setting.high)


def _around(default: float | None) -> tuple[float, float]:
    return (default / 2, 2 * default) if default else (0, 13)
