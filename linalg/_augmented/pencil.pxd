# pencil.py is compiled so that it can call the C methods of its base.
from .saddle cimport SaddleFactors
