"""The complex gain of each probe channel, from a scan of a known antenna."""

import numpy as np

from ..model._arrays import ComplexArray, RealArray
from ._figures import decibels


def fit_channel(measured: ComplexArray, expected: ComplexArray) -> tuple[ComplexArray, RealArray]:
    """Fit measured = gain × expected over samples of shape (sample, frequency).

    Returns the gain, and the share of the measured power that the fit leaves, in dB.
    """
    gain = (expected.conj() * measured).sum(axis=0) / (np.abs(expected) ** 2).sum(axis=0)
    left = (np.abs(measured - gain * expected) ** 2).sum(axis=0)
    power = (np.abs(measured) ** 2).sum(axis=0)
    return gain, decibels(np.divide(left, power, out=np.ones_like(left), where=power > 0))
