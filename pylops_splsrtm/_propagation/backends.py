"""The back ends, by name. Nothing else imports one."""

from typing import Any

from .native.backend import NativeBackend
from .stepper import Backend

BACKENDS: dict[str, type[Backend[Any, Any]]] = {"native": NativeBackend}
