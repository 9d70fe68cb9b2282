"""What a force of your own is made of; see docs/forces.md."""

from .algebra import cross, dot
from .radial import Contact, Propagator
from .terms import Force, Formula, Isospin, Structure, Term, Vertex

__all__ = ["Contact", "Force", "Formula", "Isospin", "Propagator", "Structure", "Term", "Vertex", "cross", "dot"]
