"""The Rosenblatt and Khmaladze transforms."""

from sktscausal.transforms._khmaladze import KhmaladzeTransformer
from sktscausal.transforms._rosenblatt import RosenblattTransformer

__all__ = ["KhmaladzeTransformer", "RosenblattTransformer"]
