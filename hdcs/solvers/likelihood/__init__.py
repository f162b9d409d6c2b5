"""Internal: logistic and Poisson fits, with or without a penalty, and the elastic net."""
