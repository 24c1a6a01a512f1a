# frailtypack::frailtyPenal. Its likelihood has slips and its Hessian is numerical. So R also looks for the peak of the
# likelihood in frailtypack_likelihood.R. That is evidence only if, with the slips put in, it is frailtypack's own.

check_frailty_penal <- function(formula, formula_terminal, data, options, ours) {
  model <- penal_model(formula, formula_terminal, data, options)
  # A joint nested fit can go on for an hour without meeting tighter criteria than its default ones.
  fit <- frailty_penal_fit(model, options, criterion = if (model$nested && length(model$sides) > 1) 1e-3 else 1e-6)
  places <- penal_places(model)
  slips <- penal_slips(model, fit)
  theirs <- frailtypack_parameters(model, fit)
  own <- modifyList(penal_entries(model, theirs, NULL, ours$times), frailtypack_entries(model, fit, theirs))
  found <- list(terms = model$terms, knots = unlist(lapply(model$sides, `[[`, "knots")))
  same_knots <- !any(paste("frailtypack", c("terminal knots", "nested knots", "clustered")) %in% slips)
  if (same_knots && !model$intervals && !model$timedep) found$knots <- frailtypack_knots(model, fit)
  if (isTRUE(ours$peaked)) found$kappa <- cross_validated_kappa(model, options)

  # Positive parameters are varied on the log scale. Those at 0 stay there, if the likelihood falls as they leave it.
  loglik <- penal_likelihood(model)
  start <- ours$parameters
  if (length(start) != length(theirs)) return(c(found, own))
  logged <- !seq_along(start) %in% c(unlist(lapply(places$sides, `[[`, "effects")), places$alpha, places$ksi)
  free <- ours$free
  whole <- function(b) replace(start, free, ifelse(logged[free], exp(b), b))
  peak <- peak_near(
    function(b) loglik(whole(b)), ifelse(logged, log(abs(start)), start)[free], as.matrix(ours$covariance),
    function(step) max(abs(step[logged[free]]), 0)
  )
  nudge <- function(at) if (at %in% c(places$theta, places$eta)) 1e-3 else 1e-6 * max(start[penal_baseline_of(places, at)])
  stays <- vapply(which(logged & !free), function(at) loglik(replace(start, at, nudge(at))) < peak$height + 1e-9, NA)
  covariance <- matrix(0, length(start), length(start))
  covariance[free, free] <- peak$covariance * tcrossprod(ifelse(logged, start, 1)[free])
  right <- penal_entries(model, whole(peak$at), covariance, ours$times)
  right$`log-likelihood` <- peak$height

  cause <- c(slips, "frailtypack search")[1]
  when <- all(stays) && slips_account_for(model, fit, theirs, slips, peak$height)
  causes <- setNames(rep(cause, length(right)), names(right))
  if (!length(slips)) causes[c("covariance", "frailty errors")] <- "frailtypack Hessian"
  if (has_no_likelihood(model)) causes["log-likelihood"] <- "frailtypack joint likelihood"
  if (!length(slips) && (omits_penalty(model) || surplus_of(model))) causes["log-likelihood"] <- "frailtypack report"
  causes["hazard bands"] <- "frailtypack bands"
  c(found, sapply(names(right), function(name) {
    explained(if (is.null(own[[name]])) right[[name]] * NA else own[[name]], right[[name]], causes[[name]], when)
  }, simplify = FALSE))
}

# What frailtypack reports as the log-likelihood: another number, the one without the penalty, or that plus a constant.
has_no_likelihood <- function(model) {
  startsWith(model$kind, "Splines") && length(model$sides) > 1 && !model$nested && !omits_penalty(model)
}
omits_penalty <- function(model) {
  omits <- model$nested && length(model$sides) == 1 || model$general || model$intervals || model$timedep
  startsWith(model$kind, "Splines") && omits
}
surplus_of <- function(model) if (model$nested && length(model$sides) > 1) max(model$groups) else 0

penal_baseline_of <- function(places, at) Find(function(own) at %in% own, lapply(places$sides, `[[`, "baselines"))

# --- frailtypack's own fit ---

frailty_penal_fit <- function(model, options, evidence = FALSE, criterion = 1e-6) {
  if (!model$frailty) options$RandDist <- NULL
  controls <- list(LIMparam = criterion, LIMlogl = criterion, LIMderiv = criterion, print.times = FALSE)
  call <- do.call(call_of, quote = TRUE, c(
    list("frailtyPenal", model$formulas[[1]], formula.terminalEvent = model$formulas[2][[1]], data = quote(data)),
    options, controls[!names(controls) %in% names(options)]
  ))
  capture.output(fit <- run(call, new_scope(model$data), evidence))
  fit
}

# The search is local. The evidence starts it at pyrecsurv's kappa, and adds a censored row that is too short to
# matter, so that no real time is the earliest.
cross_validated_kappa <- function(model, options) {
  side <- model$sides[[1]]
  rows <- c(1, seq_along(side$stop))
  model$data <- data.frame(start = side$start, stop = side$stop, event = side$event)[rows, ]
  model$data[1, ] <- c(side$knots[1], side$knots[1] + 1e-7 * diff(range(side$knots)), 0)
  model$formulas <- list(if (any(side$start > 0)) quote(Surv(start, stop, event) ~ 1) else quote(Surv(stop, event) ~ 1))
  wanted <- c(options[c("hazard", "n.knots", "kappa")], cross.validation = TRUE)
  frailty_penal_fit(model, wanted, evidence = TRUE)$kappa
}

# frailtypack's b holds square roots for all that is positive: the baselines, the variances, the powers, the coefficients.
frailtypack_order <- function(model) {
  places <- penal_places(model)
  part <- function(name) unlist(lapply(places$sides, `[[`, name))
  roots <- c(part("baselines"), places$theta, places$eta)
  list(at = c(roots, places$alpha, places$ksi, part("effects")), roots = roots)
}

frailtypack_parameters <- function(model, fit) {
  order <- frailtypack_order(model)
  p <- replace(rep(NA, length(order$at)), order$at, if (length(fit$b) == length(order$at)) fit$b else NA)
  replace(p, order$roots, p[order$roots]^2)
}

frailtypack_knots <- function(model, fit) {
  if (startsWith(model$kind, "Splines")) return(rep(unique(fit$zi), length(model$sides)))
  if (model$kind != "Weibull") c(fit[["time"]], fit$timedc)
}

# What frailtypack reports itself.
frailtypack_entries <- function(model, fit, p) {
  places <- penal_places(model)
  variance <- matrix(NA, length(p), length(p))
  at <- frailtypack_order(model)$at
  if (length(fit$varHtotal) == length(variance)) variance[at, at] <- fit$varHtotal
  if (model$nested && is.null(fit$varHtotal)) variance[tail(at, NROW(fit$varH)), tail(at, NROW(fit$varH))] <- fit$varH
  frailty <- unlist(places[-1], use.names = FALSE)
  effects <- unlist(lapply(places$sides, `[[`, "effects"))
  entries <- list(
    coefficients = if (model$timedep) p[effects] else unname(fit$coef), covariance = variance[effects, effects],
    "frailty errors" = sqrt(diag(variance)[frailty] * ifelse(frailty %in% c(places$theta, places$eta), 4 * p[frailty], 1)),
    "log-likelihood" = c(fit[["logLik"]], fit$logLikPenal)
  )
  if (length(model$sides) > 1 || model$nested) return(entries)
  if (model$frailty && model$law == "Gamma" && fit$istop == 1) entries$frailties <- fit$frailty.pred
  if (startsWith(model$kind, "Splines") && fit$istop == 1 && model$sides[[1]]$knots[1] == 0) {
    entries$hazard <- c(fit$lam[2:99, 1, ])
    entries$`cumulative hazard` <- -log(c(fit$surv[2:99, 1, ]))
    entries$`hazard bands` <- c(fit$lam[2:99, 3, ])
  }
  entries
}

# The keys in crosscheck/explanations.py that apply to this model, the gravest first.
penal_slips <- function(model, fit) {
  joint <- length(model$sides) > 1
  splines <- startsWith(model$kind, "Splines")
  first <- model$sides[[1]]
  last <- model$sides[[length(model$sides)]]
  times <- c(first$start, first$stop, first$lower)
  knots <- unlist(lapply(model$sides, `[[`, "knots"))
  nested_knots <- model$nested && !isTRUE(all.equal(knots, frailtypack_knots(model, fit), tolerance = 1e-9))
  names(which(c(
    "frailtypack failure" = fit$istop != 1,
    "frailtypack rows" = !is.null(model$misread),
    "frailtypack clustered" = model$clustered && (model$kind != "Weibull" || model$law != "Gamma"),
    "frailtypack weights" = !is.null(model$weights) && !(splines && model$law == "LogN"),
    "frailtypack truncation" = model$truncated && model$law == "LogN",
    "frailtypack terminal knots" = joint && splines && max(last$stop) > max(first$stop) * (1 + 1e-12),
    "frailtypack terminal entry" = joint && any(last$start > if (splines) last$knots[1] else 0),
    "frailtypack timedep" = model$timedep,
    "frailtypack lone time" = splines && !model$timedep && length(skipped(model)) > 0,
    "frailtypack last interval" = !joint && !model$intervals && !model$timedep && startsWith(model$kind, "Piecewise"),
    "frailtypack quadrature" = is.null(model$nodes) && (joint || model$nested || model$law == "LogN"),
    "frailtypack nested knots" = nested_knots,
    "frailtypack last spline" = model$general,
    "frailtypack earliest time" = splines && !joint && !model$nested && !model$timedep && !any(first$lower == 0) &&
      min(times[times > 0]) - first$knots[1] > 1e-8 * max(times)
  )))
}

# Whether frailtypack's estimate is what its slips imply. Four of them have no likelihood to follow: for those it
# must only be no better than the peak.
slips_account_for <- function(model, fit, theirs, slips, height) {
  if (any(paste("frailtypack", c("failure", "truncation", "terminal knots", "clustered")) %in% slips)) {
    return(!isTRUE(suppressWarnings(penal_likelihood(model)(pmin(theirs, 100))) > height + 1e-6))
  }
  if ("frailtypack nested knots" %in% slips) {
    knots <- matrix(frailtypack_knots(model, fit), ncol = length(model$sides))
    for (number in seq_along(model$sides)) model$sides[[number]]$knots <- knots[, number]
  }
  if (omits_penalty(model)) model$sides <- lapply(model$sides, function(side) modifyList(side, list(kappa = 0)))
  loglik <- penal_likelihood(model, slips)
  if (!has_no_likelihood(model)) {
    return(abs(loglik(theirs) + surplus_of(model) - c(fit[["logLik"]], fit$logLikPenal)) < 1e-4)
  }
  # A joint spline fit reports a wrong log-likelihood. So no parameter may be 0.01 standard errors from a peak.
  all(vapply(which(abs(theirs) > 1e-6), function(at) {
    f <- vapply(c(-1e-3, 0, 1e-3), function(share) loglik(replace(theirs, at, theirs[at] * (1 + share))), 0)
    (f[3] - f[1])^2 / 4 < 1e-4 * (2 * f[2] - f[1] - f[3]) + 1e-16
  }, NA))
}

# --- All that follows from a vector of parameters ---

penal_entries <- function(model, p, covariance, times) {
  places <- penal_places(model)
  frailty <- unlist(places[-1], use.names = FALSE)
  effects <- unlist(lapply(places$sides, `[[`, "effects"))
  by_baseline <- function(what) {
    unlist(Map(function(side, place, times) apply(place$baselines, 2, what, side, times), model$sides, places$sides, times))
  }
  curves <- function(summed) by_baseline(function(at, side, times) penal_curve(model$kind, side$knots, times, summed)(p[at]))
  entries <- list(
    coefficients = p[effects], "frailty parameters" = p[frailty], "hazard parameters" = by_baseline(function(at, ...) p[at]),
    hazard = curves(FALSE), "cumulative hazard" = curves(TRUE)
  )
  if (is.null(covariance)) return(entries)
  entries$covariance <- covariance[effects, effects]
  entries$`frailty errors` <- sqrt(diag(covariance)[frailty])
  if (length(model$sides) > 1) return(entries)
  if (startsWith(model$kind, "Splines")) {
    entries$`hazard bands` <- entries$hazard + qnorm(0.975) * by_baseline(function(at, side, times) {
      basis <- m_splines(side$knots, times)
      sqrt(rowSums(basis %*% covariance[at, at] * basis))
    })
  }
  if (model$frailty && model$law == "Gamma" && !model$nested && !model$intervals) {
    sums <- side_sums(model$sides[[1]], model, places$sides[[1]], NULL)(p)
    expected <- sums$to_stop - if (model$truncated) 0 else sums$to_start
    entries$frailties <- unname((1 + p[places$theta] * sums$events) / (1 + p[places$theta] * expected))
  }
  entries
}

# The coefficients that a user gets: with frailtypack's own criteria and search for kappa, and the rows as they came.
frailty_penal_by_default <- function(formula, formula_terminal, data, options) {
  model <- penal_model(formula, formula_terminal, data, options)
  model$data <- data
  tail(as.numeric(frailty_penal_fit(model, options, criterion = 1e-3)$b), sum(vapply(model$sides, function(side) ncol(side$x), 0)))
}
