"""Simulated studies with known answers, and the tools to repeat them."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
