"""Internal: the audit, and the papers' tables and figures."""
