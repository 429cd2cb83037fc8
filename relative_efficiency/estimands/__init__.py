"""The estimand that belongs to no family of outcomes, and the released import of the ordinal base."""
