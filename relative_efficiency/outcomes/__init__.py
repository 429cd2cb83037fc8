"""One folder for each family of outcomes, with the same files in each.

reading.py      y, checked and put in the form that the family works on
variances.py    the unadjusted and the adjusted variance, with their influence functions
arms.py         the arms under an alternative, for a plan and its simulation
analysis.py     the analysis of a finished trial
fit.py          the fit to the external patients, which joins the four above
estimands.py    the public estimators
"""
