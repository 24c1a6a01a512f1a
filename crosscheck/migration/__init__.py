"""`pyrecsurv migrate`: run an R script, observe it, and write the same analysis in Python."""
