"""Samplers that take a log density and know no model, and checks on what they return."""
