from ._net_weights import NetWeights

FRACTION_BITS: int

def projections(net: NetWeights, count: int) -> list[int]: ...
