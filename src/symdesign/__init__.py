from symdesign import kernels
from symdesign.algebra.parse import parse
from symdesign.continuous.derivation import derive, Derivation
from symdesign.model.model import Model
from symdesign.model.catalogue import Kernel
from symdesign.errors import *
