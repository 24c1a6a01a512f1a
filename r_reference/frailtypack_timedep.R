# Effects that vary with time, for the likelihood in frailtypack_likelihood.R.

# Each timedep() column of a side becomes one for each B-spline. `spline` says which, and is 0 for a constant effect.
with_timedep <- function(side, options) {
  varies <- startsWith(as.character(colnames(side$x)), "timedep(")
  if (!any(varies)) return(side)
  times <- sort(side$stop[side$event == 1])
  counts <- length(times) %/% (options$betaknots + 1) * seq_len(options$betaknots)
  order <- options$betaorder
  side$beta_knots <- c(rep(0, order), (times[counts] + times[counts + 1]) / 2, rep(max(side$stop), order))
  side$spline <- unlist(lapply(varies, function(one) if (one) seq_len(options$betaknots + order) else 0))
  side$x <- side$x[, rep(seq_along(varies), ifelse(varies, options$betaknots + order, 1)), drop = FALSE]
  colnames(side$x) <- paste0(colnames(side$x), ifelse(side$spline > 0, paste0(":B", side$spline), ""))
  side
}

covariates_at <- function(side, rows, times) {
  if (is.null(side$spline)) return(side$x[rows, , drop = FALSE])
  order <- length(side$beta_knots) - max(side$spline)
  basis <- splines::splineDesign(side$beta_knots, pmin(times, max(side$stop) * (1 - 1e-14)), order)
  side$x[rows, , drop = FALSE] * cbind(1, basis)[, side$spline + 1, drop = FALSE]
}

# Gauss's rule from the origin to each of `ends`, between all knots. It is in a root of time for a Weibull hazard.
fine_nodes <- function(ends, side, root) {
  limits <- sort(unique(c(side$knots, side$beta_knots)))
  limits <- limits[limits >= c(side$knots, 0)[1]]
  rule <- statmod::gauss.quad(if (root > 1) 40 else 12)
  grid <- expand.grid(node = seq_along(rule$nodes), piece = seq_along(limits[-1]), row = seq_along(ends))
  grid <- grid[limits[grid$piece] < ends[grid$row], ]
  low <- limits[grid$piece]^(1 / root)
  half <- (pmin(limits[grid$piece + 1], ends[grid$row])^(1 / root) - low) / 2
  s <- low + half * (1 + rule$nodes[grid$node])
  list(row = grid$row, time = s^root, weight = half * rule$weights[grid$node] * root * s^(root - 1))
}

# One Kronrod rule of 15 nodes from 0 to each of `ends`. Its weights make it exact for Chebyshev's polynomials.
kronrod_nodes <- function(ends) {
  x <- c(0.991455371120813, 0.949107912342759, 0.864864423359769, 0.741531185599394, 0.586087235467691,
         0.405845151377397, 0.207784955007898)
  x <- c(-x, 0, x)
  weights <- solve(cos(outer(0:14, acos(x))), ifelse(0:14 %% 2, 0, 2 / (1 - (0:14)^2)))
  row <- rep(which(ends > 0), each = 15)
  list(row = row, time = ends[row] * (1 + x) / 2, weight = ends[row] * weights / 2)
}

# A function of the baselines' parameters and the coefficients: each row's hazard summed until `ends`.
timedep_sums <- function(ends, side, kind, coarse) {
  nodes <- if (coarse) kronrod_nodes(ends) else fine_nodes(ends, side, if (kind == "Weibull") 10 else 1)
  if (!length(nodes$row)) return(function(own, effects) 0 * ends)
  hazard <- penal_curve(kind, side$knots, nodes$time, FALSE)
  x <- covariates_at(side, nodes$row, nodes$time)
  function(own, effects) {
    baseline <- sapply(own, hazard)[cbind(seq_along(nodes$row), side$stratum[nodes$row])]
    replace(0 * ends, unique(nodes$row), rowsum(nodes$weight * baseline * exp(drop(x %*% effects)), nodes$row))
  }
}
