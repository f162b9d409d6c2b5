"""Internal: penalised paths and linear programmes. Arrays go in, and arrays come out.

`_paths.py` chooses the route. Each folder imports only those above it in this list.

- `storage`: how is the design held, and multiplied?
- `problem`: what is a solver given, and what does it return?
- `collinearity`: which columns repeat or add up others?
- `least_squares`: how is a penalised least-squares path solved?
- `likelihood`: how is a logistic or Poisson model, or an elastic net, solved?
- `programmes`: how are the Dantzig selector and the published debiasing direction solved?
"""
