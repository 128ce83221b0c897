"""Call the functions through which `pyomo solve` lets a file shape its model."""

import inspect
import sys
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from simplex_pyomo.cli.script import Script
from simplex_pyomo.errors import InputError

CREATE_MODEL = "pyomo_create_model"
CREATE_DATA = "pyomo_create_dataportal"
MODIFY = "pyomo_modify_instance"
_PREPROCESS = "pyomo_preprocess"
_PLUGIN_STEPS = (
    "Preprocess",
    "CreateModel",
    "PrintModel",
    "CreateDataPortal",
    "ModifyInstance",
    "PrintInstance",
    "SaveInstance",
)


class Hooks:
    """The hooks of a file that has been run, with the options that `pyomo solve` passes them."""

    def __init__(self, script: Script, data: Sequence[Path]) -> None:
        self._script, self._data = script, data

    def __contains__(self, name: str) -> bool:
        return name in self._script.names

    def preprocess(self) -> None:
        """Call `pyomo_preprocess`, and refuse the hooks that we cannot honour."""
        self.call(_PREPROCESS)
        if (interface := sys.modules.get("pyomo.scripting.interface")) is None:
            return
        found = [f"the solver callback {name!r}" for name in interface.registered_callback]
        for step in _PLUGIN_STEPS:
            plugins = interface.ExtensionPoint(getattr(interface, f"IPyomoScript{step}"))
            found += [f"the plugin {type(plugin).__name__}" for plugin in plugins]
        if found:
            raise self._refusal(f"registers {' and '.join(found)}")

    def create_model(self) -> Any:
        """Call `pyomo_create_model`, which may leave out or rename its two arguments."""
        from pyomo.common.collections import Bunch

        function = self._script.names[CREATE_MODEL]
        given = {
            "options": Bunch(**self._options),
            "model_options": Bunch(**self._options.model.options.value()),
        }
        signature = inspect.signature(function)
        try:
            signature.bind(**given)
        except TypeError:
            arguments = [
                given.get(name, Bunch())
                for name, parameter in signature.parameters.items()
                if parameter.kind is parameter.POSITIONAL_OR_KEYWORD
                and (parameter.default is parameter.empty or name.endswith("options"))
            ]
            return self._script.call(function, *arguments)
        return self._script.call(function, **given)

    def call(self, name: str, **arguments: Any) -> Any:
        """Give what the hook of that name returns, or None if the file has no such hook."""
        if name not in self:
            return None
        before = self._choices()
        returned = self._script.call(self._script.names[name], options=self._options, **arguments)
        if changed := [key for key, value in self._choices().items() if value != before[key]]:
            raise self._refusal(f"sets options.{changed[0]} in {name}")
        return returned

    @cached_property
    def _options(self) -> Any:
        from pyomo.scripting.solve_config import default_config_block

        options = default_config_block("simplex_imbeddings", init=True)[0]
        options.model.filename = str(self._script.path)
        options.data.files = list(map(str, self._data))
        return options

    def _choices(self) -> dict[str, Any]:
        """Give the options by which `pyomo solve` would go on to build another model."""
        options = self._options
        return {
            "data.files": options.data.files.value(),
            "data.namespaces": options.data.namespaces.value(),
            "model.object_name": options.model.object_name,
            "transform": options.transform.value(),
        }

    def _refusal(self, deed: str) -> InputError:
        return InputError(
            f"{self._script.path} {deed}, which could change the model and which only "
            f"`pyomo solve` honours. Make that change in the model itself, or in {MODIFY}."
        )
