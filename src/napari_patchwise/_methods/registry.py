"""The methods by name."""

from napari_patchwise._methods.contract import Method
from napari_patchwise._methods.linc import LINC
from napari_patchwise._methods.lowrank import LOWRANK
from napari_patchwise._methods.ple import PLE
from napari_patchwise._methods.sme import SME
from napari_patchwise._methods.ssc_gsm import SSC_GSM
from napari_patchwise._methods.ssms import SSMS
from napari_patchwise._model.checks import check_choice

METHODS: dict[str, Method] = {
    method.name: method for method in [LOWRANK, PLE, SME, SSMS, LINC, SSC_GSM]
}

AUTO = "auto"
_DEFAULT = "lowrank"


def methods_for(task: str) -> list[str]:
    return [AUTO, *(name for name, method in METHODS.items() if task in method.tasks)]


def find_method(name: str, task: str) -> Method:
    check_choice("method", name, [AUTO, *METHODS])
    method = METHODS[_DEFAULT if name == AUTO else name]
    if task not in method.tasks:
        raise ValueError(f"{name} cannot {task}. These can: {', '.join(methods_for(task))}.")
    return method
