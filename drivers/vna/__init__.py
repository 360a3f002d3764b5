"""Vector network analyzers."""

from ._keysight_pna import KeysightPna

__all__ = ["KeysightPna"]
