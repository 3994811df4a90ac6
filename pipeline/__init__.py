"""The outside world: files, the batch flow, the store, reports and the command line.

The public names load on first use, so that the command line starts without numpy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pipeline.errors import InputError, SignedBatch
from pipeline.version import __version__

if TYPE_CHECKING:
    from pipeline.batch.flow import run_batch
    from pipeline.batch.reprocessing import reprocess
    from pipeline.batch.signing import reopen, sign
    from pipeline.methods.loading import load_method
    from pipeline.readers.read import read_run
    from pipeline.store.edits import Edit
    from pipeline.store.manifest import Summary
    from pipeline.store.publishing import open_results
    from pipeline.store.verifying import verify

__all__ = [
    "Edit",
    "InputError",
    "SignedBatch",
    "Summary",
    "__version__",
    "load_method",
    "open_results",
    "read_run",
    "reopen",
    "reprocess",
    "run_batch",
    "sign",
    "verify",
]

_HOMES = {
    "Edit": "store.edits",
    "Summary": "store.manifest",
    "load_method": "methods.loading",
    "open_results": "store.publishing",
    "read_run": "readers.read",
    "reprocess": "batch.reprocessing",
    "run_batch": "batch.flow",
    "reopen": "batch.signing",
    "sign": "batch.signing",
    "verify": "store.verifying",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"pipeline.{_HOMES[name]}"), name)
