# Made-up patients in R's classes, and the same values in a CSV file.
# Run with R 4.5.3, haven, bit64, data.table and survival.
set.seed(1)
n <- 40
plain <- data.frame(
  age = round(rnorm(n, 60, 10)), region = sample(1:3, n, TRUE), arm = rep(0:1, n / 2),
  days = round(runif(n, 1, 400)) / 2, smoker = sample(c(TRUE, FALSE), n, TRUE)
)
plain$y <- round(0.8 * plain$age + 5 * plain$arm + rnorm(n, 0, 6))
plain$y[1:3] <- NA
plain$age[4] <- NA
plain$smoker[5] <- NA
write.csv(plain, "plain.csv", row.names = FALSE)

d <- plain
d$coded <- haven::labelled_spss(ifelse(is.na(d$y), 999, d$y), c("Not done" = 999), na_values = 999)
d$ranged <- haven::labelled_spss(ifelse(is.na(d$y), -(1:n), d$y), c(Refused = -1), na_range = c(-9, -1))
d$tagged <- haven::labelled(ifelse(is.na(d$y), haven::tagged_na("a"), d$y), c(Lost = haven::tagged_na("a")))
d$area <- haven::labelled(d$region, c(North = 1L, South = 2L, East = 3L))
d$treatment <- haven::labelled(d$arm, c(Placebo = 0L, Drug = 1L))
d$letter <- haven::labelled(c("P", "D")[d$arm + 1], c(Placebo = "P", Drug = "D"))
d$hours <- as.difftime(d$days * 24, units = "hours")
d$weeks <- as.difftime(d$days / 7, units = "weeks")
d$big <- bit64::as.integer64(d$age)
d$scaled <- scale(d$age)
d$with_na <- addNA(factor(d$smoker))
d$digits <- as.character(plain$y)
d$sequence <- 1:n
d$latin <- iconv(c("Z\u00fcrich", "Gen\u00e8ve")[d$arm + 1], "UTF-8", "latin1")
d$surv <- survival::Surv(d$days, d$arm)
d$pair <- cbind(d$age, d$days)
d$nested <- as.list(d$days)
d$date <- data.table::as.IDate(c(NA, 18000 + 2:n))
d$site <- structure(d$region, class = "unheard_of")
d <- cbind(d, data.frame(twice = 1, twice = 2, check.names = FALSE))
saveRDS(d, "classes.rds")
double_it <- compiler::cmpfun(function(x) 2 * x)
patients <- data.table::as.data.table(plain)
save(double_it, patients, n, file = "workspace.RData")
bytes <- as.raw(1:3)
save(bytes, patients, file = "raw.RData")
