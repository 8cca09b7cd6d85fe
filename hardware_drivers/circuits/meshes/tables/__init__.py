"""A matrix as CSV, the way NumPy, pandas, MATLAB, spreadsheets and test stands write it."""
