# The likelihood of a frailty model, written from its definition, as evidence beside frailtypack's.
#
# A model has `sides` (the recurrences, then the terminal event), each with x, start, stop, event, unit, stratum,
# knots and kappa. Its parameters are, for each side, the baselines' and the coefficients; then theta, alpha, eta, ksi.
# A unit is a subcluster, an interval-censored row, or else a cluster. `groups` has the cluster of each.
# A baseline has a shape and a scale, rates, or the coefficients of M-splines.

penal_basis <- function(kind, knots, times, summed) {
  if (startsWith(kind, "Piecewise")) {
    if (!summed) return(1 * outer(findInterval(times, knots, all.inside = TRUE), seq_along(knots[-1]), "=="))
    return(pmax(outer(times, knots[-1], pmin) - rep(head(knots, -1), each = length(times)), 0))
  }
  if (!summed) return(m_splines(knots, times))
  # The integral of an M-spline is the sum of the later B-splines of the next order.
  higher <- splines::splineDesign(padded(knots, 4), pmin(pmax(times, knots[1]), max(knots)), 5)
  higher %*% outer(seq_len(ncol(higher)), seq_len(ncol(higher) - 1), ">")
}

padded <- function(knots, times) c(rep(knots[1], times), knots, rep(max(knots), times))

m_splines <- function(knots, times, derivative = 0) {
  all <- padded(knots, 3)
  sweep(splines::splineDesign(all, pmin(pmax(times, knots[1]), max(knots)), 4, derivative), 2, 4 / diff(all, 4), "*")
}

# A function of a baseline's parameters: its hazard at `times`, or the cumulative one.
penal_curve <- function(kind, knots, times, summed) {
  if (kind == "Weibull") {
    return(function(p) if (summed) (times / p[2])^p[1] else p[1] / p[2] * (times / p[2])^(p[1] - 1))
  }
  basis <- penal_basis(kind, knots, times, summed)
  function(p) drop(basis %*% p)
}

# Simpson's rule is exact for the square of a second derivative that is linear between knots.
roughness_of <- function(knots) {
  middles <- head(knots, -1) + diff(knots) / 2
  weights <- c(c(diff(knots), 0) + c(0, diff(knots)), 4 * diff(knots)) / 6
  bends <- m_splines(knots, c(knots, middles), 2)
  function(p) sum(weights * (bends %*% p)^2)
}

# Where each part of the model is among its parameters.
penal_places <- function(model) {
  used <- 0
  take <- function(count) (used <<- used + count) - count + seq_len(count)
  sides <- lapply(model$sides, function(side) {
    size <- if (model$kind == "Weibull") 2 else length(side$knots) + if (startsWith(model$kind, "Splines")) 2 else -1
    list(baselines = matrix(take(size * max(side$stratum)), size), effects = take(ncol(side$x)))
  })
  list(
    sides = sides, theta = take(model$frailty), alpha = take(model$free_alpha),
    eta = take(model$nested || model$general), ksi = take(model$free_ksi)
  )
}

gamma_integral <- function(count, a, theta) {
  if (theta < 1e-7) return(-a)
  lgamma(1 / theta + count) - lgamma(1 / theta) + count * log(theta) - (1 / theta + count) * log1p(theta * a)
}

log_density <- function(w, theta, gamma) {
  if (gamma) (w - exp(w) - log(theta)) / theta - lgamma(1 / theta) else dnorm(w, 0, sqrt(theta), log = TRUE)
}

# Gauss nodes in the log frailty.
fixed_rule <- function(nodes, gamma) {
  rule <- statmod::gauss.quad(nodes, if (gamma) "laguerre" else "hermite")
  w <- if (gamma) log(rule$nodes) else rule$nodes
  list(w = w, log_weights = log(rule$weights) + if (gamma) rule$nodes - w else w^2)
}

log_row_sums <- function(logs) {
  top <- logs[cbind(seq_len(nrow(logs)), max.col(logs, "first"))]
  top + log(rowSums(exp(logs - top)))
}

# log E[u^count exp(-a u - b u^alpha)] for each cluster: by `nodes` Gauss nodes, or else on a fine grid of log u.
frailty_integral <- function(model, count, a, b, theta, alpha, nodes = model$nodes) {
  gamma <- model$law == "Gamma"
  if (theta < 1e-7) return(-a - b)
  if (gamma && length(model$sides) == 1) return(gamma_integral(count, a, theta))
  if (is.null(nodes)) {
    most <- max(abs(count)) + 1
    step <- min(0.25 / max(1, abs(alpha)), 0.5 / sqrt(1 / theta + 2 * most))
    reach <- 9 * sqrt(theta) + log1p(theta * max(a + abs(alpha) * b, most))
    w <- step * seq(floor(-(reach + gamma * 32 * theta) / step), ceiling(reach / step))
    rule <- list(w = w, log_weights = log(step))
  } else {
    rule <- fixed_rule(nodes, gamma)
  }
  w <- rule$w
  by_node <- rbind(w, exp(w), exp(pmin(alpha * w, 500)), log_density(w, theta, gamma) + rule$log_weights)
  log_row_sums(cbind(count, -a, -b, 1) %*% by_node)
}

# For each cluster, log E[exp(the sum of its units' `terms(w)`)] over its log frailty w. Without fixed nodes, the grid
# goes on to both sides until the integrand has vanished. `counts` bounds each unit's share of the curvature.
cluster_integral <- function(model, terms, variance, counts, steepest = 1) {
  by_cluster <- function(values) drop(rowsum(values, model$groups))
  if (variance < 1e-7) return(by_cluster(terms(0)))
  gamma <- model$law == "Gamma"
  height <- function(w) by_cluster(terms(w[model$groups])) + log_density(w, variance, gamma)
  step <- pmin(0.3 / steepest, 0.65 / sqrt(1 / variance + by_cluster(counts) + 1))
  if (!is.null(model$nodes)) {
    rule <- fixed_rule(model$nodes, gamma)
    return(log_row_sums(mapply(function(w, log_weight) height(0 * step + w) + log_weight, rule$w, rule$log_weights)))
  }
  logs <- list(top <- height(0 * step))
  for (side in c(-1, 1)) {
    for (k in side * 1:20000) {
      logs[[length(logs) + 1]] <- further <- pmax(height(pmin(k * step, 50)), -1e300, na.rm = TRUE)
      if (all(further < (top <- pmax(top, further)) - 30)) break
    }
  }
  log_row_sums(do.call(cbind, logs)) + log(step)
}

# The log-likelihood of each cluster but for its events' hazards. Its units expect a recurrences and b deaths.
integrated <- function(model, events, deaths, a, b, frailty) {
  with(frailty, {
    if (model$intervals) { # Here b is the hazard summed over a row's interval.
      cluster_integral(model, function(w) ifelse(events == 1, log(-expm1(-b * exp(w))), 0) - a * exp(w), theta, events)
    } else if (model$general) {
      terms <- function(w) events * w + gamma_integral(events + deaths, a * exp(w) + b, theta)
      cluster_integral(model, terms, eta, events + deaths)
    } else if (model$nested && length(model$sides) == 1) {
      cluster_integral(model, function(w) events * w + gamma_integral(events, a * exp(w), eta), theta, events)
    } else if (model$nested) {
      count <- events + alpha * deaths
      kinds <- split(seq_along(count), findInterval(abs(count), c(0.99, 3.5))) # Low counts need only a coarse grid.
      terms <- function(w) {
        own <- (ksi * events + deaths) * w
        given <- cbind(a * exp(ksi * w), b * exp(w))
        for (k in kinds) own[k] <- own[k] + frailty_integral(model, count[k], given[k, 1], given[k, 2], theta, alpha)
        own
      }
      cluster_integral(model, terms, eta, ksi^2 * events + deaths, max(1, abs(ksi)))
    } else {
      frailty_integral(model, events + alpha * deaths, a, b, theta, alpha)
    }
  })
}

# The splines that end where an interval between knots with no time in it begins.
skipped <- function(model) {
  times <- unlist(lapply(model$sides, `[`, c("start", "stop", "lower")))
  knots <- model$sides[[1]]$knots
  setdiff(seq_len(length(knots) - 2), findInterval(times, knots) - 1)
}

# One side's events and expected counts by unit, and its log hazards less the penalty.
side_sums <- function(side, model, places, slips) {
  kind <- model$kind
  splines <- startsWith(kind, "Splines")
  if ("frailtypack earliest time" %in% slips) {
    earliest <- min(setdiff(c(side$start, side$stop, side$lower), 0))
    side$lower[side$lower == earliest] <- side$knots[1]
    side$start[side$start == earliest] <- side$stop[side$stop == earliest] <- side$knots[1]
  }
  at_end <- if ("frailtypack last interval" %in% slips) side$stop == max(side$knots) else FALSE
  pieces <- length(side$knots) - 1
  # How often frailtypack counts each interval for such a row, as found from its fits.
  if (any(at_end)) {
    k <- if (model$frailty) rev(seq_len(pieces - 1)) else rep(pieces, pieces - 1)
    surplus <- diff(side$knots) * (c(k * (k + 1) / 2, pieces) * (model$law == "Gamma" && !model$nested) - 1)
  }
  times <- side[c("stop", "stop", "start", if (model$intervals) "lower" else "start")]
  weights <- if (is.null(model$weights)) 1 else model$weights[side$unit]
  curves <- Map(penal_curve, kind, list(side$knots), times, c(FALSE, TRUE, TRUE, TRUE))
  roughness <- if (splines) roughness_of(side$knots)
  lost <- if ("frailtypack lone time" %in% slips) skipped(model)
  if ("frailtypack last spline" %in% slips) lost <- c(lost, pieces + 3)
  x <- covariates_at(side, seq_along(side$stop), side$stop)
  coarse <- "frailtypack timedep" %in% slips
  varying <- if (!is.null(side$spline)) lapply(side[c("stop", "start")], timedep_sums, side, kind, coarse)
  function(p) {
    own <- lapply(seq_len(max(side$stratum)), function(stratum) p[places$baselines[, stratum]])
    by_row <- function(curve) sapply(own, curve)[cbind(seq_along(side$stop), side$stratum)]
    risk <- exp(drop(x %*% p[places$effects]))
    extra <- if (any(at_end)) at_end * vapply(own, function(rates) sum(rates * surplus), 0)[side$stratum] else 0
    missed <- function(times) { # Each is missed once the empty interval has ended.
      if (!length(lost)) return(0)
      ends <- side$knots[pmin(lost + 2, length(side$knots))]
      by_row(function(p) drop(outer(times, ends, ">=") %*% p[lost]))
    }
    penalty <- if (splines) sum(side$kappa * vapply(own, roughness, 0)) else 0
    summed <- risk * cbind(by_row(curves[[2]]) + extra - missed(side$stop), by_row(curves[[3]]) - missed(side$start))
    if (!is.null(varying)) summed <- sapply(varying, function(sums) sums(own, p[places$effects]))
    sums <- rowsum(cbind(side$event, summed), side$unit)
    list(
      events = sums[, 1], to_stop = sums[, 2], to_start = sums[, 3],
      to_lower = if (model$intervals) risk * (by_row(curves[[4]]) + extra * (side$lower == side$stop) - missed(side$lower)),
      rest = sum((weights * log(by_row(curves[[1]]) * risk))[side$event == 1 & !at_end & !model$intervals]) - penalty
    )
  }
}

# The penalised log-likelihood as a function of the parameters. `slips` names the ways of frailtypack to follow.
penal_likelihood <- function(model, slips = NULL) {
  places <- penal_places(model)
  if ("frailtypack terminal entry" %in% slips) model$sides[[2]]$start[] <- 0
  if ("frailtypack quadrature" %in% slips) model$nodes <- model$default_nodes
  if ("frailtypack weights" %in% slips) model["weights"] <- list(NULL)
  if ("frailtypack rows" %in% slips) model$sides[[1]][names(model$misread)] <- model$misread
  sides <- Map(side_sums, model$sides, list(model), places$sides, list(slips))
  function(p) {
    sums <- lapply(sides, function(side) side(p))
    frailty <- Map(function(at, otherwise) c(p[at], otherwise)[1], places[-1], c(0, 1, 0, 0))
    first <- sums[[1]]
    death <- if (length(sums) > 1) sums[[2]] else list(events = 0, to_stop = 0, to_start = 0, rest = 0)
    integral <- function(...) sum(integrated(model, ..., frailty) * if (is.null(model$weights)) 1 else model$weights)
    before <- if (model$truncated) 0 else first$to_start
    observed <- if (model$intervals) {
      integral(first$events, 0, first$to_lower, first$to_stop - first$to_lower)
    } else {
      integral(first$events, death$events, first$to_stop - before, death$to_stop - death$to_start)
    }
    first$rest + death$rest + observed - if (model$truncated) integral(0 * first$events, 0, first$to_start, 0) else 0
  }
}
