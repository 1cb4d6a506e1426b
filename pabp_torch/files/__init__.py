"""Every reader of users' files: text, arrays, MATLAB, tensors, matrices and soft values."""
