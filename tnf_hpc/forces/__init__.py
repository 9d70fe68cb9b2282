"""What a force of your own is made of; see docs/forces.md."""

from .radial import Contact, Propagator
from .terms import Force, Isospin, Structure, Term, Vertex

__all__ = ["Contact", "Force", "Isospin", "Propagator", "Structure", "Term", "Vertex"]
