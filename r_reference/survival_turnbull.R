# survival::survfit of left- or interval-censored times. `ours` has, for each group, the times at which pyrecsurv's
# curve falls and by how much: R starts from there, and proves that where it ends is the maximum. `until` ends the
# restricted mean.

check_turnbull <- function(formula, data, rows, options, ours, until) {
  scope <- new_scope(data)
  call <- survfit_call(formula, scope, rows, options)
  fit <- run(call, scope)
  frame <- eval(call_of("model.frame", call[[2]], quote(data), weights = call$weights, subset = call$subset), scope)
  y <- aeqSurv(model.response(frame))
  code <- if (attr(y, "type") == "left") 2 - y[, 2] else y[, 3]
  low <- ifelse(code == 2, -Inf, y[, 1])
  high <- ifelse(code == 0, Inf, ifelse(code == 3, y[, 2], y[, 1]))
  weights <- if (is.null(call$weights)) rep(1, nrow(frame)) else model.weights(frame)
  by <- attr(terms(frame), "term.labels")
  groups <- if (length(by)) as.integer(strata(frame[by])) else rep(1, nrow(frame))
  peaks <- lapply(seq_along(ours), function(k) {
    own <- groups == k & weights > 0
    turnbull_peak(low[own], high[own], weights[own], unlist(ours[[k]]$times), unlist(ours[[k]]$masses), until)
  })
  instead <- function(name) unlist(lapply(peaks, `[[`, name))
  places <- unlist(lapply(seq_along(ours), function(k) {
    sum(curve_numbers(fit) < k) + findInterval(unlist(ours[[k]]$times), fit$time[curve_numbers(fit) == k])
  }))
  origin <- min(0, low[low > -Inf], high)
  entries <- list(
    groups = unpadded(names(fit$strata)), rows = as.numeric(table(groups)),
    "event times" = explained(fit$time[places], instead("times"), "Turnbull search"),
    survival = explained(fit$surv[places], instead("surv"), "Turnbull search"),
    "restricted mean" = explained(curve_table(fit)[, "rmean"], instead("mean") - origin, "Turnbull search"),
    variance = explained(fit$std.err[places]^2, instead("variance"), "Turnbull errors")
  )
  if (is.null(fit$lower)) return(entries)
  limits <- survival:::survfit_confint(instead("surv"), sqrt(instead("variance")), FALSE, fit$conf.type, fit$conf.int)
  c(entries, list(
    "lower limit" = explained(fit$lower[places], limits$lower, "Turnbull errors"),
    "upper limit" = explained(fit$upper[places], limits$upper, "Turnbull errors")
  ))
}

# One Newton step in the survival after each time, with the covariance there. All is missing unless the likelihood
# then gains nothing from mass at any other time.
turnbull_peak <- function(low, high, weights, times, masses, until) {
  holds <- function(times) 1 * (outer(low, times, "<") & outer(high, times, ">=") | outer(low, times, "==") & low == high)
  cells <- c(times, if (sum(masses) < 1 - 1e-10) Inf)
  size <- length(cells)
  masses <- c(masses, 1 - sum(masses))[seq_len(size)]
  inside <- holds(cells)
  covariance <- matrix(0, 0, 0)
  if (size > 1) {
    slopes <- (inside[, -1, drop = FALSE] - inside[, -size, drop = FALSE]) / drop(inside %*% masses)
    covariance <- chol2inv(chol(crossprod(slopes * sqrt(weights))))
    masses <- masses - diff(c(0, covariance %*% colSums(slopes * weights), 0))
  }
  gains <- colSums(holds(unique(c(high, Inf))) * weights / drop(inside %*% masses)) / sum(weights)
  if (any(masses < 0) || max(gains) > 1 + 1e-7) masses <- masses * NA
  middles <- vapply(seq_along(times), function(k) {
    ends <- c(max(low[inside[, k] > 0], low[low < times[k]]), min(high[high >= times[k]]))
    mean(ends[is.finite(ends)])
  }, 0)
  list(
    times = middles, surv = pmax(1 - cumsum(masses), 0)[seq_along(times)],
    variance = c(diag(covariance), NA)[seq_along(times)], mean = sum(masses * pmin(cells, until))
  )
}
