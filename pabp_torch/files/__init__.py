"""Every reader of users' files: text, arrays, MATLAB, matrices and soft values."""
