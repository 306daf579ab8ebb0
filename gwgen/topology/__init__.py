"""The graphs of the expansion: which nodes are joined, and by how many lines."""

from gwgen.topology.connected import Topology, topologies

__all__ = ["Topology", "topologies"]
