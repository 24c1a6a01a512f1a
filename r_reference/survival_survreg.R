# survival::survreg. `ours` has pyrecsurv's estimates, where R may start again, and is never returned.

check_survreg <- function(formula, data, rows, options, ours) {
  scope <- new_scope(data)
  per_rows <- Map(function(given, role) per_row(scope, given, role), rows, names(rows))
  fixed <- list(rel.tolerance = 1e-13, model = TRUE, x = TRUE)
  call <- do.call(call_of, c(list("survreg", parsed(formula), quote(data)), per_rows, options, fixed), quote = TRUE)
  if (!is.null(ours$penalties)) return(penalised_survreg(call, scope, ours$penalties))
  first <- fit <- run(call, scope)
  stopped <- !isTRUE(first$loglik[2] > ours$loglik - 1e-6) || sum(is.na(coef(first))) > ours$aliased
  if (stopped) fit <- run(with_arguments(call, init = ours$estimates), scope, evidence = TRUE)
  from_peak <- function(read) explained(read(first), read(fit), "survreg search", when = stopped)
  estimates <- list(
    terms = as.character(names(coef(fit))), rows = as.integer(rownames(fit$model)), coefficients = from_peak(coef),
    scale = from_peak(function(fit) fit$scale), "log-likelihood" = from_peak(function(fit) fit$loglik[2]),
    "null log-likelihood" = explained(
      fit$loglik[1], best_intercept_only(fit), "survreg search", when = nrow(fit$var) == length(coef(fit))
    )
  )
  c(estimates, survreg_by_products(fit, scope))
}

penalised_survreg <- function(call, scope, penalties) {
  tight <- list(rel.tolerance = call$rel.tolerance)
  model <- fit_with_penalties(with_arguments(call, rel.tolerance = NULL), scope, penalties, tight)
  fit <- model$fit
  by_products <- survreg_by_products(fit, scope)
  if (anyNA(coef(fit)) || !is.null(model.offset(fit$model))) {
    right <- fit
    right$linear.predictors <- drop(fit$x %*% replace(coef(fit), is.na(coef(fit)), 0)) + fitted_offset(fit)
    by_products <- Map(function(own, right) {
      if (identical(own, right) || "failed" %in% c(names(own), names(right))) return(right)
      explained(if (is.list(own)) own$value else own, settled(right), "penalised predictor")
    }, by_products, survreg_by_products(right, scope))
  }
  entries <- c(by_products, penalty_entries(model), list(
    terms = names(coef(fit)), rows = as.integer(rownames(fit$model)), "null log-likelihood" = fit$loglik[1]
  ))
  searched <- after_the_search(model, function(fit) list(
    coefficients = coef(fit), scale = fit$scale, "log-likelihood" = fit$loglik[2]
  ))
  if (!is.null(model$default) && !is.list(entries$covariance)) {
    own <- model$default$var + 0 * entries$covariance # With its gaps.
    searched$covariance <- explained(own, entries$covariance, "penalty search", model$meets_aims)
  }
  replace(entries, names(searched), searched)
}

# The likelihood's peak over one intercept, at a fixed scale.
best_intercept_only <- function(fit) {
  rows <- censored_rows(fit)
  weights <- if (is.null(fit$weights)) 1 else fit$weights
  loglik <- function(intercept) max(sum(weights * row_logliks(rows, intercept + fitted_offset(fit))), -1e300)
  span <- range(c(rows$low, rows$high) - fitted_offset(fit), finite = TRUE) + c(-10, 10) * fit$scale
  optimize(loglik, span, maximum = TRUE, tol = 1e-9 * fit$scale)$objective
}

survreg_by_products <- function(fit, scope) {
  aliased <- c(is.na(coef(fit)), logical(nrow(fit$var) - length(coef(fit))))
  fit$coefficients[is.na(coef(fit))] <- 0
  rows <- censored_rows(fit)
  intervals <- any(rows$low < rows$high & is.finite(rows$high - rows$low))
  derivatives <- if (intervals) row_derivatives(rows) else residuals(fit, "matrix")
  naive <- if (is.null(fit$naive.var)) fit$var else fit$naive.var
  by_parameter <- function(location, scale) {
    own_scale <- outer(rows$stratum, seq_len(nrow(naive) - ncol(fit$x)), "==")
    cbind(fit$x * derivatives[, location], own_scale * derivatives[, scale])
  }
  influence <- by_parameter("dg", "ds") %*% naive
  displacement <- function(...) rowSums(by_parameter(...) %*% naive * by_parameter(...))
  residual <- function(type, instead) attempt(explained(residuals(fit, type), instead, "interval scores", intervals))

  right <- fit
  spoilt <- !is.null(fit$naive.var) && (intervals || !is.null(fit$weights))
  if (spoilt) {
    clusters <- if (is.null(fit$model[["(cluster)"]])) seq_len(nrow(influence)) else fit$model[["(cluster)"]]
    right$var <- crossprod(rowsum(influence * if (is.null(fit$weights)) 1 else fit$weights, clusters))
  }
  with_variance <- function(read) {
    attempt(explained(read(fit), read(right), if (intervals) "interval scores" else "weighted scores", spoilt))
  }
  with_gaps <- function(variance) replace(variance, outer(aliased, aliased, "|"), NA)
  predicted <- function(type) with_variance(function(fit) do.call(cbind, predict(fit, type = type, se.fit = TRUE)))
  best <- best_locations(rows)
  from_best <- function(type, instead) {
    attempt(explained(residuals(fit, type), instead, "best location", intervals || fit$dist == "t"))
  }
  back <- if (rows$of_log) exp else identity
  shortfall <- ifelse(is.finite(rows$high - rows$low), row_logliks(rows, best), 0) - row_logliks(rows)
  c(term_predictions(right), list(
    covariance = with_variance(function(fit) with_gaps(fit$var)), "model-based covariance" = with_gaps(naive),
    "predicted response" = predicted("response"), "predicted quantiles" = predicted("quantile"),
    "predictor of new rows" = attempt(explained(
      predict(fit, scope$data[rownames(fit$model), , drop = FALSE], "lp"), fit$linear.predictors, "new offset",
      when = !is.null(model.offset(fit$model))
    )),
    "response residuals" = from_best("response", back(best) - back(rows$location)),
    "deviance residuals" = from_best("deviance", sign(derivatives[, "dg"]) * sqrt(2 * pmax(shortfall, 0))),
    "working residuals" = attempt(residuals(fit, "working")), "matrix residuals" = residual("matrix", derivatives),
    "dfbeta residuals" = residual("dfbeta", influence),
    "dfbetas residuals" = residual("dfbetas", sweep(influence, 2, sqrt(diag(naive)), "/")),
    "ldcase residuals" = residual("ldcase", displacement("dg", "ds")),
    "ldresp residuals" = residual("ldresp", displacement("ddg", "dsg") * rows$scale^2),
    "ldshape residuals" = residual("ldshape", displacement("dsg", "dds"))
  ))
}

term_predictions <- function(fit) {
  assign <- attr(fit$x, "assign")
  x <- if (0 %in% assign) scale(fit$x, scale = FALSE) else fit$x
  errors <- sapply(setdiff(assign, 0), function(term) {
    own <- which(assign == term)
    sqrt(rowSums(x[, own, drop = FALSE] %*% fit$var[own, own] * x[, own, drop = FALSE]))
  })
  list(
    "predicted terms" = attempt(predict(fit, type = "terms")),
    "terms' errors" = attempt(explained(predict(fit, type = "terms", se.fit = TRUE)$se.fit, errors, "term errors"))
  )
}

# Each row's bounds on the scale of the predictor, its location and scale, and the errors' distribution.
censored_rows <- function(fit) {
  y <- model.response(fit$model)
  named <- survreg.distributions[[fit$dist]]
  code <- y[, ncol(y)]
  if (attr(y, "type") == "left") code <- 2 - code
  to_scale <- if (is.null(named$dist)) identity else log
  time <- to_scale(y[, 1])
  high <- replace(time, code == 0, Inf)
  high[code == 3] <- to_scale(y[code == 3, 2])
  by <- untangle.specials(fit$terms, "strata")$vars
  stratum <- if (length(by)) as.integer(strata(fit$model[by], shortlabel = TRUE)) else rep(1, length(time))
  list(
    low = replace(time, code == 2, -Inf), high = high, location = fit$linear.predictors, stratum = stratum,
    scale = unname(fit$scale)[stratum], of_log = !is.null(named$dist), errors = c(named$dist, fit$dist)[1],
    parms = fit$parms
  )
}

# From R's distribution functions. Each tail is taken where it does not cancel.
row_logliks <- function(rows, location = rows$location, scale = rows$scale) {
  density <- survreg.distributions[[rows$errors]]$density
  at <- function(bound) density(pmax(pmin((bound - location) / scale, 700), -700), rows$parms)
  low <- at(rows$low)
  high <- at(rows$high)
  low[is.infinite(rows$low), 1] <- high[is.infinite(rows$high), 2] <- 0
  low[is.infinite(rows$low), 2] <- high[is.infinite(rows$high), 1] <- 1
  between <- ifelse(rows$low > location, low[, 2] - high[, 2], high[, 1] - low[, 1])
  log(ifelse(rows$low == rows$high, low[, 3] / scale, between))
}

# The columns of residuals(fit, "matrix"), by finite differences.
row_derivatives <- function(rows) {
  along <- function(a, b) {
    moved <- function(h) row_logliks(rows, rows$location + a * h * rows$scale, rows$scale * exp(b * h))
    f <- sapply(c(-2, -1, 1, 2) * 0.003, moved)
    (f - row_logliks(rows)) %*% cbind(c(1, -8, 8, -1) / (12 * 0.003), c(-1, 16, 16, -1) / (12 * 0.003^2))
  }
  location <- along(1, 0)
  scale <- along(0, 1)
  cbind(
    g = row_logliks(rows), dg = location[, 1] / rows$scale, ddg = location[, 2] / rows$scale^2, ds = scale[, 1],
    dds = scale[, 2], dsg = (along(1, 1)[, 2] - location[, 2] - scale[, 2]) / 2 / rows$scale
  )
}

# An interval is likeliest where the density is the same at both its ends. Any other row has its own time.
best_locations <- function(rows) {
  density <- function(z) survreg.distributions[[rows$errors]]$density(z, rows$parms)[, 3]
  unlist(Map(function(low, high, scale) {
    if (low == high || is.infinite(high - low)) return(if (is.finite(low)) low else high)
    uniroot(function(at) density((low - at) / scale) - density((high - at) / scale), c(low, high), tol = 1e-12)$root
  }, rows$low, rows$high, rows$scale))
}
