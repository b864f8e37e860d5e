"""The Rosenblatt and Khmaladze transforms."""

from sktscausal.transforms._khmaladze import KhmaladzeTransformer
from sktscausal.transforms._rosenblatt import RosenblattTransformer

# isort: split
# For the other packages only: what __all__ does not list may change in any release.
from sktscausal.transforms._khmaladze import read_scan as read_scan
from sktscausal.transforms._rosenblatt import read_smoothing as read_smoothing
from sktscausal.transforms._uniform_map import Smoothing as Smoothing

__all__ = ["KhmaladzeTransformer", "RosenblattTransformer"]
