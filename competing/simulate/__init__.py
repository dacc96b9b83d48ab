"""Simulated data from the papers' designs."""

from competing.simulate._fine_gray import fine_gray, stratified
from competing.simulate._marginal import marginal
from competing.simulate._semicompeting import semicompeting

__all__ = ["fine_gray", "marginal", "semicompeting", "stratified"]
