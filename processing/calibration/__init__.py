"""Calibrating a VNA of one to four ports. Arrays have frequency first, as scikit-rf's do."""

from ._solving import RawStandards, Standards, solve_error_terms
from ._terms import ErrorTerms
from ._verification import Verification, verify

__all__ = ["ErrorTerms", "RawStandards", "Standards", "Verification", "solve_error_terms", "verify"]
