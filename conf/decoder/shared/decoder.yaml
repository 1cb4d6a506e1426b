# The options of every decoder; docs/reference.md explains them.
llr_sign: p0/p1
backend: auto
