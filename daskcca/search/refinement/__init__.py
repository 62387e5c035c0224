"""Better answers than one greedy path, from many supports that are searched side by side."""

from daskcca.search.refinement.refine import refine

__all__ = ["refine"]
