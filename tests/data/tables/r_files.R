# Writes the R and SAS files in this folder. All the values in this folder are invented.
pumps <- data.frame(
  time = c(45, 130, 78, 20),
  status = c(TRUE, FALSE, TRUE, TRUE),
  dose = ordered(c("high", "low", "medium", "low"), c("low", "medium", "high")),
  arm = factor(c("b", "a", "b", NA), c("b", "a")),
  site = c("Köln", NA, "Bonn", "Bonn"),
  load = c(1L, NA, 3L, 4L)
)
saveRDS(pumps, "pumps.rds")

dated <- data.frame(start = as.Date("2024-01-01") + 0:1, end = as.Date("2024-01-15") + c(0, 8))
dated$entry <- as.difftime(c(1, 2), units = "weeks")
dated$status <- structure(c(2, 1), labels = c(alive = 1, dead = 2), class = "haven_labelled")
spells <- data.frame(age = c(61, 47))
spells$y <- survival::Surv(c(1, 2), c(3, 4), c(2, 1))
inspected <- survival::Surv(c(NA, 2, 3, 5), c(1, 2, 4, NA), type = "interval2")
helper <- function(x) x + 1
save(dated, spells, inspected, helper, file = "several.RData")

coded <- data.frame(time = pumps$time, status = c(1, 0, 1, 1), dose = c(3, 1, 2, 1))
attr(coded$dose, "format.sas") <- "DOSEF"
haven::write_sas(coded, "pumps.sas7bdat")
saveRDS(survival::survexp.us[61:110, , as.character(1990:1993)], "us_rates.rds")
