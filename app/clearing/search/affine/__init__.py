"""Proves a period by an affine rule of redispatch, for sets and conflicts too large to branch through."""
