"""What a pickle holds: a versioned, plain state, which names no private module or class."""

from sktscausal._storage.loader import load, saved_under
from sktscausal._storage.objects import finish_loading, stored
from sktscausal._storage.records import record
from sktscausal._storage.version_1.names import register_old_names

__all__ = ["finish_loading", "load", "record", "register_old_names", "saved_under", "stored"]
