"""Helpers that an earlier release exported, and that the package no longer uses.

Old programs reach them through the tables in `_released`. Nothing else imports this module.
"""

CACHE = True  # `core.kernels.kernel` now decides whether a kernel is cached
