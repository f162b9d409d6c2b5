"""Internal: `discover` and `infer_effect`, which allow for many small effects."""
