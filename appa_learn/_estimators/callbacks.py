"""The adapter to scikit-learn's experimental callback API, and all that differs between versions.

In 1.9 the hooks get ``sample_weight`` directly. In 1.10 the estimator is a metadata router, and
with routing enabled each callback gets what it has requested.
"""

import threading
from collections.abc import Callable
from typing import Any

from sklearn import get_config
from sklearn.callback import CallbackSupportMixin, with_callbacks
from sklearn.utils import metadata_routing
from sklearn.utils.metadata_routing import MetadataRouter, process_routing

__all__ = ["CallbackSupport", "CallbackTask", "open_fit_task", "route_metadata", "with_callbacks"]

Attributes = Callable[[], dict[str, Any]]

_ROUTES_TO_CALLBACKS = hasattr(CallbackSupportMixin, "get_metadata_routing")
_AutoRequest: Any = getattr(metadata_routing, "AutoRequestMixin", object)


class CallbackSupport(CallbackSupportMixin, _AutoRequest):
    """Gives an estimator ``set_callbacks`` and scikit-learn's own default metadata requests."""

    def _own_router(self) -> MetadataRouter:
        """Return a router for the estimator and its callbacks, to which more can be added."""
        if _ROUTES_TO_CALLBACKS:
            return CallbackSupportMixin.get_metadata_routing(self)
        return MetadataRouter(owner=self).add_self_request(self)


class CallbackTask:
    """A node in the tree of tasks that callbacks see. Making one announces its beginning."""

    def __init__(
        self, context: Any, arguments: dict[str, Any], metadata: Any, lock: threading.RLock
    ) -> None:
        self._context, self._arguments, self._metadata = context, arguments, metadata
        # Callbacks need not be thread-safe, so they are called one at a time.
        self._lock = lock
        with lock:
            context.call_on_fit_task_begin(**arguments, metadata=metadata["on_fit_task_begin"])

    def child(
        self, name: str, number: int | None = None, subtasks: int = 0, sequential: bool = True
    ) -> "CallbackTask":
        """Begin a subtask. It needs a number if and only if its siblings may run in parallel."""
        with self._lock:
            context = self._context.subcontext(name, number, subtasks, sequential)
            return CallbackTask(context, self._arguments, self._metadata, self._lock)

    def end(self, attributes: Attributes | None = None) -> bool:
        """Announce the end, and return whether a callback asks to stop.

        `attributes` gives the fitted attributes so far, and runs only if a callback wants them.
        """
        with self._lock:
            return self._context.call_on_fit_task_end(
                **self._arguments,
                metadata=self._metadata["on_fit_task_end"],
                reconstruction_attributes=attributes,
            )


def route_metadata(
    estimator: Any, sample_weight: Any, params: dict[str, Any], direct: tuple[str, ...] = ()
) -> Any:
    """Route the extra arguments of ``fit``, or return None if there is no routing to do.

    Without routing, only the names in `direct` are allowed.
    """
    if get_config()["enable_metadata_routing"] and isinstance(
        estimator.get_metadata_routing(), MetadataRouter
    ):
        if sample_weight is not None:
            params = {"sample_weight": sample_weight, **params}
        return process_routing(estimator, "fit", **params)
    if unknown := sorted(set(params) - set(direct)):
        raise ValueError(
            f"{type(estimator).__name__}.fit got unexpected arguments {unknown}. Extra arguments "
            "are only routed, to those who request them, with enable_metadata_routing=True."
        )
    return None


def open_fit_task(
    estimator: Any, X: Any, y: Any, weights: Any, routed: Any, subtasks: int, sequential: bool
) -> CallbackTask:
    """Set up the estimator's callbacks and begin the root task. ``fit`` needs `with_callbacks`."""
    context = estimator._init_callback_context(
        max_subtasks=subtasks, sequential_subtasks=sequential
    )
    hooks = ("on_fit_task_begin", "on_fit_task_end")
    if routed is not None and _ROUTES_TO_CALLBACKS:
        metadata = {hook: getattr(routed.callback, hook) for hook in hooks}
    else:
        metadata = dict.fromkeys(hooks, None if weights is None else {"sample_weight": weights})
    arguments = {"estimator": estimator, "X": X, "y": y}
    return CallbackTask(context, arguments, metadata, threading.RLock())
