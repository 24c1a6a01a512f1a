# survival::coxph with a frailty. R's search for the variance stops early, so R also fits the model at
# pyrecsurv's variance and on either side of it. That shows where R's own marginal likelihood peaks, or
# for a Gaussian frailty, where its REML equation holds.

is_frailty <- function(term) is.call(term) && grepl("^(survival:::?)?frailty", deparse1(term[[1]]))

has_frailty <- function(fit) any(grepl("^(survival:::?)?frailty", names(which(c(fit$pterms, 0) > 0))))

# The call with more arguments in its frailty term.
with_frailty_options <- function(call, ...) {
  changed <- function(term) {
    if (is_frailty(term)) {
      named <- match.call(getExportedValue("survival", sub("^survival:+", "", deparse1(term[[1]]))), term)
      return(with_arguments(named, ...))
    }
    if (is.call(term)) as.call(lapply(term, changed)) else term
  }
  call[[2]] <- changed(call[[2]])
  call
}

# `fit` is R's at pyrecsurv's variance, with the inner loop run to its end. `default` is the fit that a user gets.
fit_with_frailty <- function(call, scope, ours, as_a_user) {
  weighted <- !is.null(call$weights)
  call$robust <- FALSE # There is no robust variance with a frailty, and R stops if asked for one.
  at <- function(theta, evidence = TRUE) {
    fixed <- call
    if (ours$estimated) fixed <- with_frailty_options(call, theta = theta, method = "fixed", eps = NULL, df = NULL)
    if (ours$whole_block || weighted) fixed <- with_frailty_options(fixed, sparse = FALSE)
    if (theta == 0) fixed <- with_frailty_options(fixed, sparse = TRUE) # Otherwise R would leave the frailties free.
    tight <- with_arguments(fixed, eps = 1e-15, iter.max = if (call$iter.max) 2000 else 0)
    if (!weighted || theta == 0) return(until_still(tight, scope, evidence))
    weighted_frailty_fit(tight, scope, ours$gaussian, diagonal = ours$sparse && !ours$whole_block)
  }
  as_a_user <- as_a_user && (ours$estimated || ours$whole_block || weighted)
  default <- if (as_a_user) run_or_warn(with_arguments(call, iter.max = NULL), scope)
  model <- list(default = default, fit = at(ours$theta, as_a_user), whole_block = ours$whole_block)
  model$theta <- frailty_variance(model$fit)
  model$gaussian <- ours$gaussian
  if (!is.null(ours$df)) {
    model$aim <- attr(model$default$model[[names(which(model$default$pterms > 0))]], "cparm")$df
  } else if (ours$estimated && ours$gaussian) {
    model$theta <- reml_root(at, ours$theta, ours$step)
  } else if (ours$estimated) {
    height <- function(theta) marginal_likelihood(if (theta == ours$theta) model$fit else at(theta))
    model[c("theta", "theta_error")] <- variance_peak(height, ours$theta, ours$step)
  }
  model
}

# In a large cohort, rounding can keep R from ever meeting its criterion, and it would take all its iterations. It has
# arrived if twice as many change nothing.
until_still <- function(call, scope, evidence) {
  limited <- function(most) suppressWarnings(run(with_arguments(call, iter.max = min(most, call$iter.max)), scope, evidence))
  fit <- limited(most <- if (nrow(scope$data) > 1000) 60 else call$iter.max)
  while (fit$iter[2] >= most && most < call$iter.max) {
    before <- fit
    fit <- limited(most <- 2 * most)
    if (isTRUE(max(abs(fit$linear.predictors - before$linear.predictors)) < 1e-7)) break
  }
  fit
}

# The top of the parabola through three heights, and its standard error. They are missing if there is no peak.
variance_peak <- function(height, theta, step) {
  middle <- if (theta > step) theta else theta + step
  f <- vapply(if (theta > step) theta + c(-step, 0, step) else theta + c(0, step, 2 * step), height, 0)
  slope <- (f[3] - f[1]) / 2
  curvature <- f[1] - 2 * f[2] + f[3]
  if (theta == 0 && slope - curvature <= 0) return(c(0, NA))
  if (curvature < 0) c(max(0, middle - step * slope / curvature), step / sqrt(-curvature)) else c(NA, NA)
}

# Where the sum of the squared log frailties is theta times their degrees of freedom, from a line through two fits.
reml_root <- function(fit_at, theta, step) {
  thetas <- if (theta > step) theta + c(-step, step) else theta + c(step, 2 * step)
  gaps <- vapply(thetas, function(theta) {
    fit <- fit_at(theta)
    1 - theta * fit$df[[which(fit$pterms > 0)]] / sum(log_frailties(fit)^2, na.rm = TRUE)
  }, 0)
  if (theta == 0 && !isTRUE(2 * gaps[1] - gaps[2] > 0)) return(0)
  if (isTRUE(gaps[2] < gaps[1])) max(0, thetas[1] - gaps[1] * diff(thetas) / diff(gaps)) else NA
}

# R's `history$theta` is the variance that it would try next. The fit is at the last one that it tried.
frailty_variance <- function(fit) {
  search <- fit$history[[1]]
  unname(if (is.null(search$history)) search$theta else tail(search$history[, 1], 1))
}

frailty_groups <- function(fit) as.integer(fit$model[[names(which(fit$pterms > 0))]])

# With five groups or fewer, or sparse = FALSE, the frailties stand among the coefficients.
frailty_columns <- function(fit) fit$assign2[[which(fit$pterms > 0)]]

# By R's number of the group.
log_frailties <- function(fit) {
  if (is.null(fit$frail)) return(unname(replace(coef(fit), is.na(coef(fit)), 0)[frailty_columns(fit)]))
  replace(numeric(), sort(unique(frailty_groups(fit))), fit$frail)
}

# R's "I-likelihood". With weights, the term that R adds for each group is replaced by that of its weighted events.
marginal_likelihood <- function(fit) {
  printed <- unname(fit$history[[1]]$c.loglik)
  nu <- 1 / frailty_variance(fit)
  if (is.null(fit$weights) || is.infinite(nu)) return(printed)
  integral <- function(weights) {
    d <- rowsum(weights * fit$y[, "status"], frailty_groups(fit))
    sum(d + lgamma(nu + d) - lgamma(nu) + nu * log(nu) - (nu + d) * log(nu + d))
  }
  printed - integral(1) + integral(fit$weights)
}

frailty_estimates <- function(model) {
  fit <- model$fit
  weighted <- any(fit$weights != 1)
  of <- function(fit, theta = frailty_variance(fit)) {
    kept <- term_order(fit)[rank(model$kept)]
    list(
      coefficients = as.numeric(coef(fit)[kept]), covariance = cox_covariance(fit, kept), "frailty variance" = theta,
      "log-likelihood" = fit$loglik[2]
    )
  }
  estimates <- of(fit, model$theta)
  if (!is.null(model$default)) {
    because <- if (model$whole_block) "frailty block" else if (weighted) "weighted frailty" else "frailty search"
    if (model$gaussian && because == "frailty search") because <- "REML search"
    # If R's search found a higher peak than pyrecsurv's, or the degrees of freedom are not those that the
    # term asks for, nothing is explained.
    fitted <- inherits(model$default, "coxph")
    sound <- fitted && !model$gaussian && !(weighted && ncol(fit$y) == 3 && fit$method == "efron")
    missed <- sound && isTRUE(marginal_likelihood(model$default) > marginal_likelihood(fit) + 1e-6)
    if (!is.null(model$aim)) {
      if (because %in% c("frailty search", "REML search")) because <- "penalty search"
      missed <- abs(fit$df[[which(fit$pterms > 0)]] - model$aim) > 1e-3
    }
    own <- if (fitted) of(model$default) else lapply(estimates, `*`, NA)
    estimates <- Map(explained, own, estimates, because, !missed)
  }
  c(estimates, list(
    # At variance 0, R counts each group as a parameter.
    AIC = if (frailty_variance(fit) == 0) {
      2 * sum(!is.na(coef(fit)[model$kept])) - 2 * fit$loglik[2]
    } else if (anyNA(fit$df) || anyNA(coef(fit))) {
      list(failed = "with a frailty, it has no degrees of freedom for a model with an aliased column.")
    } else {
      AIC(fit)
    },
    "null log-likelihood" = explained(
      fit$loglik[1], fit$loglik[1] + length(log_frailties(fit)) / 2 * log(2 * pi * frailty_variance(fit)),
      "Gaussian null", model$gaussian && is.null(fit$frail)
    ),
    "marginal likelihood" = if (!model$gaussian) {
      explained(fit$history[[1]]$c.loglik, marginal_likelihood(fit), "weighted frailty", weighted)
    },
    "frailty variance's error" = model$theta_error,
    "log frailties" = log_frailties(fit)[unique(frailty_groups(fit))]
  ))
}
