"""The paper's analyses as plain functions on arrays."""
