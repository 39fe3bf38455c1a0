"""Declare an estimator's parameters once, as annotated class attributes.

scikit-learn reads the parameters from the signature of ``__init__``, so each class needs all of
them spelled out there. These decorators write that ``__init__`` as a dataclass would. The classes
do not become dataclasses, because Dask would then copy and hash them without their fitted state.
"""

import inspect
from dataclasses import KW_ONLY, field, make_dataclass
from typing import Any, TypeVar, dataclass_transform

from appa_learn._estimators.docs import complete_docstring

Class = TypeVar("Class", bound=type)


@dataclass_transform(eq_default=False)
def parameters(cls: Class) -> Class:
    """Mark the annotated attributes of a base class as parameters of its subclasses.

    Those after ``_: KW_ONLY`` are keyword-only. Private attributes are left alone.
    """
    declared, keyword_only = {}, False
    for name, annotation in inspect.get_annotations(cls).items():
        if annotation is KW_ONLY:
            keyword_only = True
        elif not name.startswith("_"):
            declared[name] = (annotation, keyword_only)
    cls._declared = declared  # type: ignore[attr-defined]
    return cls


@dataclass_transform(eq_default=False)
def public_estimator(cls: Class) -> Class:
    """Give a class its ``__init__``, the shared parts of its docstring and its public path."""
    declared: dict[str, tuple[Any, bool]] = {}
    for base in parameters(cls).__mro__:
        for name, entry in vars(base).get("_declared", {}).items():
            declared.setdefault(name, entry)
    defaults = {name: getattr(cls, name) for name in declared}
    fields = [
        (name, annotation, field(default=defaults[name], kw_only=keyword_only))
        for name, (annotation, keyword_only) in declared.items()
    ]
    template = make_dataclass(
        cls.__name__, fields, namespace={"__doc__": "-"}, repr=False, eq=False
    )
    cls.__init__ = vars(template)["__init__"]  # type: ignore[misc]
    cls._parameter_names = tuple(declared)  # type: ignore[attr-defined]
    if cls.__doc__:
        cls.__doc__ = complete_docstring(cls.__doc__, defaults)
    # Pickles record this path, which leaves the modules free to move.
    cls.__module__ = "appa_learn"
    return cls
