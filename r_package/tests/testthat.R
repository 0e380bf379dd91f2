library(testthat)
library(stmai)

test_check("stmai", stop_on_warning = TRUE)
