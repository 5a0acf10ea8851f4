"""The product-form engine: the only one that may use the theorems."""

from .solution import ProductFormSolution

__all__ = ["ProductFormSolution"]
