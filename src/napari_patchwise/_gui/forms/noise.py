"""The noise to simulate or to undo."""

from dataclasses import asdict

from magicgui.widgets import ComboBox

from napari_patchwise._gui.forms.fields import Number
from napari_patchwise._gui.forms.rows import Form, Message
from napari_patchwise._model.noise import MAX_CORRELATION, NoiseModel, as_noise_model

ESTIMATE, NONE, WHITE, DETECTOR = "Estimate it", "None", "White", "Detector model"

_FIELDS = {
    "sigma": ("Sigma", "The standard deviation in the dark, in the image's own units."),
    "gain": ("Gain", "What one photon adds to a pixel. With 0, the noise does not grow."),
    "offset": ("Dark level", "The value of a pixel that gets no light."),
    "saturation": ("Saturation", "The value at which the detector clips. Empty if it does not."),
    "correlation": ("Correlation", f"Between adjacent pixels' noise, from 0 to {MAX_CORRELATION}."),
}


class NoiseForm(Form):
    """What an estimate finds is shown, and fills the fields for the user to go on from."""

    def __init__(self, can_estimate: bool) -> None:
        super().__init__(labels=False)
        self.kind = ComboBox(
            label="Noise",
            choices=[ESTIMATE, NONE, WHITE, DETECTOR][0 if can_estimate else 1 :],
            tooltip="White noise is the same everywhere. A detector's noise grows with the signal, "
            "and may be correlated between neighbours.",
        )
        defaults = asdict(NoiseModel())
        self.fields = {
            name: Number(
                defaults[name], "none" if defaults[name] is None else None, label=label, tooltip=tip
            )
            for name, (label, tip) in _FIELDS.items()
        }
        self.found = Message(tooltip="The noise that was estimated from the whole image.")
        self.extend([Form([self.kind, *self.fields.values()]), self.found])
        self.kind.changed.connect(self._arrange)
        self._arrange()

    def noise(self) -> NoiseModel | None:
        """None asks for an estimate."""
        if self.kind.value == ESTIMATE:
            return None
        return NoiseModel(**{name: self.fields[name].number for name in self._in_use()})

    def fill(self, noise: float | NoiseModel | None) -> None:
        if noise is None:
            self.kind.value = ESTIMATE
            return
        model = as_noise_model(noise)
        self._write(model)
        is_white = model == NoiseModel(model.sigma)
        self.kind.value = NONE if model.is_zero else WHITE if is_white else DETECTOR

    def show_found(self, model: NoiseModel | None) -> None:
        if model is None or self.kind.value != ESTIMATE:
            self.found.say("")
            return
        self.found.say(f"Found: {model}.")
        for field in self.fields.values():
            field.changed.block()
        self._write(model)
        for field in self.fields.values():
            field.changed.unblock()

    def _write(self, model: NoiseModel) -> None:
        for name, field in self.fields.items():
            field.number = getattr(model, name)

    def _in_use(self) -> list[str]:
        return {WHITE: ["sigma"], DETECTOR: list(_FIELDS)}.get(self.kind.value, [])

    def _arrange(self) -> None:
        self.show_found(None)
        for name, field in self.fields.items():
            field.visible = name in self._in_use()
