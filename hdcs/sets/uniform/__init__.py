"""Internal: Karl Ewald and Ulrike Schneider, "Uniformly valid confidence sets based on the Lasso".

Numbers in this folder refer to that paper.

_lasso          The fit, with the tuning of Section 4, or of Section 5.1 if sigma is estimated
_laws           The error's least favourable laws (Theorem 1, Corollary 7)
_signs          The search for the worst signs (Proposition 4)
_shapes         The ellipse (Proposition 3) and the parallelotope (Proposition 13)
_hull           The convex hull of the shifted ellipses (end of Section 4)
_sizes          The size of each shape (Proposition 5, Corollary 14)
_component      The interval for one coefficient (Section 5.3, Propositions 8 and 16)
_condition_a    Condition A, and the closure under it (Proposition 6)
_regions        A user's own set: its least coverage (Theorem 1)

_estimator has `UniformLasso`, and _uniform_set its result.
"""
