"""The transformation model for semicompeting risks of Lin, Zhou, Li and Li (2014)."""
