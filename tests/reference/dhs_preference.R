# Makes dhs_preference.csv: Rscript dhs_preference.R women.csv, where women.csv is DHS's practice women's recode as CSV.
library(survey)
options(survey.lonely.psu = "adjust")
women <- read.csv(commandArgs(TRUE)[1])

intervals <- do.call(rbind, lapply(seq_len(nrow(women)), function(i) {
  date <- unlist(women[i, sprintf("b3_%02d", 1:20)]); boy <- unlist(women[i, sprintf("b4_%02d", 1:20)]) == 1
  boy <- boy[!is.na(date)]; date <- date[!is.na(date)]
  boy <- boy[order(date)]; date <- sort(date)
  if (!length(date)) return(NULL)
  delivery <- cumsum(c(TRUE, diff(date) > 1))
  start <- tapply(date, delivery, min); boys <- tapply(boy, delivery, sum); girls <- tapply(!boy, delivery, sum)
  data.frame(row = i, sons = cumsum(boys), daughters = cumsum(girls), gap = c(diff(start), Inf),
             seen = pmax(women$v008[i] - start - 1, 0), boys = c(boys[-1], 0), girls = c(girls[-1], 0))
}))
d <- cbind(intervals, women[intervals$row, c("v005", "v021", "v022", "v025")])
d <- transform(d, w = v005 / 1e6, size = sons + daughters, family = paste0(sons, "M", daughters, "F"),
               time = pmin(gap, seen, 60), event = as.numeric(gap <= pmin(seen, 60)), v025 = factor(v025))
d <- d[d$size <= 2, ]
design <- function(x) svydesign(~v021, strata = ~v022, weights = ~w, data = x, nest = TRUE)
rows <- list()
add <- function(term, family, estimate, se) {
  rows[[length(rows) + 1]] <<- data.frame(term, composition = family, estimate = as.numeric(estimate), se = as.numeric(se))
}
against <- c("0M1F" = "1M0F", "0M2F" = "2M0F", "1M1F" = "2M0F")

# Every estimate is a function of totals, and svycontrast differentiates it.
columns <- list(); formulas <- list()
for (f in unique(d$family)) {
  own <- d$family == f
  for (t in 1:60) {
    columns[[paste0("D", f, t)]] <- own * d$event * (d$time == t); columns[[paste0("R", f, t)]] <- own * (d$time >= t)
  }
  columns[[paste0("G", f)]] <- own * d$girls; columns[[paste0("B", f)]] <- own * d$boys
  formulas$progression[f] <- sprintf("(1 - %s)", paste(sprintf("(1 - D%s%d / R%s%d)", f, 1:60, f, 1:60), collapse = " * "))
  formulas$girls_per_1000_boys[f] <- sprintf("(1000 * G%s / B%s)", f, f)
}
totals <- svytotal(do.call(cbind, columns), design(d))
for (term in names(formulas)) for (f in names(formulas[[term]])) {
  x <- svycontrast(totals, str2lang(formulas[[term]][f])); add(term, f, coef(x), SE(x))
  if (f %in% names(against)) {
    x <- svycontrast(totals, str2lang(paste(formulas[[term]][f], "-", formulas[[term]][against[f]])))
    add(paste0(term, "_difference"), f, coef(x), SE(x))
  }
}

ratios <- function(term, outcome, more, x, family) {
  for (f in names(against)) x[[paste0("is", f)]] <- as.numeric(x$family == f)
  formula <- as.formula(paste(outcome, "~ is0M1F + is0M2F + is1M1F + factor(size) + v025", more))
  fit <- svyglm(formula, design(x), family = family, control = glm.control(epsilon = 1e-12))
  for (f in names(against)) { b <- paste0("is", f); add(term, f, exp(coef(fit)[b]), exp(coef(fit)[b]) * SE(fit)[b]) }
}
ratios("odds_ratio", "event", "", d[d$seen >= 60, ], quasibinomial())
ratios("boy_odds_ratio", "cbind(boys, girls)", "", d[d$boys + d$girls > 0, ], quasibinomial())
split <- survSplit(Surv(time, event) ~ ., d[d$time > 0, ], cut = c(18, 24, 30, 36, 48), episode = "band")
ratios("hazard_ratio", "event", "+ factor(band) + offset(log(time - tstart))", split, quasipoisson())
write.csv(do.call(rbind, rows), "dhs_preference.csv", row.names = FALSE, quote = FALSE)
