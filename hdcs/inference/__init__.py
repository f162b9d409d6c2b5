"""Internal: from a fit to `Estimates`.

    fit -> working problem -> debiaser -> scores -> covariance -> corrections -> Estimates

The files here answer a user's question: of coefficients, of means or of an additive model's
components. Each folder is one step on the way, and imports only those above it in this list.

- `covariance`: how uncertain are some scores, given how the rows depend on each other?
- `debiasing`: how is the penalty's bias removed?
- `models`: what must a family give, and what is the working problem?
- `checks`: do the assumptions hold, and what can the data identify?

These build on the files here:

- `named`: what do the published methods give?
- `discovery`: which features matter, among many small effects?
"""
