"""Files to tables, and results to files. It knows no demography."""
