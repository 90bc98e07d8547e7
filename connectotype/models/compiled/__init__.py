"""A declared model, checked and frozen for a sampler.

model      `compile_model` and `CompiledModel`
terms      the terms of the joint density, as functions of plain arrays
checks     refusing a model that the kernels cannot treat exactly
digest     a fingerprint of what a model says
"""
