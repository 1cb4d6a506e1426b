# For the decoders that have hard_assist.
outliers: 1.0e-4
