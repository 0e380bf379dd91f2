library(testthat)
library(stmai)

test_check("stmai")
