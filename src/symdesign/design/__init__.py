"""Designs of n points: their estimators, criteria and rules."""
