"""The back ends, by name. Nothing else imports one."""

from typing import Any

from .devito.backend import DevitoBackend
from .native.backend import NativeBackend
from .stepper import Backend

BACKENDS: dict[str, type[Backend[Any, Any]]] = {"native": NativeBackend, "devito": DevitoBackend}
