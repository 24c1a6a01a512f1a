# survival::coxph. `ours` is what pyrecsurv found, from findings() in crosscheck/twins/cox.py. It tells R where to
# look for evidence, and is never returned as R's own answer.

check_coxph <- function(formula, data, rows, init, ties, robust, timefix, at_init, ours) {
  scope <- new_scope(data)
  model <- fit_cox(cox_call(scope, formula, rows, init, ties, robust, timefix, at_init), scope, ours)
  c(cox_estimates(model), cox_by_products(model))
}

cox_call <- function(scope, formula, rows, init, ties, robust, timefix, at_init) {
  call_of(
    "coxph", parsed(formula), quote(data), weights = per_row(scope, rows$weights, "weights"),
    subset = per_row(scope, rows$subset, "subset"), cluster = per_row(scope, rows$cluster, "cluster"),
    id = per_row(scope, rows$id, "id"), init = init, ties = ties, robust = robust,
    timefix = if (!timefix) FALSE, iter.max = if (at_init) 0
  )
}

# The fit, with all that is compared of it. With a frailty there is more: see fit_with_frailty().
fit_cox <- function(call, scope, ours, as_a_user = TRUE) {
  call <- with_arguments(call, model = TRUE, x = TRUE, iter.max = if (is.null(call$iter.max)) 100 else call$iter.max)
  model <- if (!is.null(ours$penalties)) {
    fit_with_penalties(call, scope, ours$penalties, list(eps = 1e-13, toler.chol = 1e-14))
  } else if (is.null(ours$theta)) {
    list(fit = as_cox_fit(run(with_arguments(call, eps = 1e-11), scope)))
  } else {
    fit_with_frailty(call, scope, ours, as_a_user)
  }
  c(model, list(scope = scope, kept = term_order(model$fit, ours$terms)))
}

# With exact ties and start-stop data, survival 3.5 puts the class where the method belongs.
as_cox_fit <- function(fit) {
  if (inherits(fit, "coxph")) fit else structure(replace(fit, "method", "exact"), class = "coxph")
}

# Where the coefficients are, without the frailties that R keeps among them when there are few groups. A workflow
# adds terms to the user's formula, which makes R reorder them and turn a:b into b:a. `like` undoes that.
term_order <- function(fit, like = NULL) {
  names <- as.character(names(coef(fit)))
  places <- setNames(seq_along(names), names)
  if (has_frailty(fit) && is.null(fit$frail)) places <- places[-frailty_columns(fit)]
  key <- function(terms) make.unique(vapply(strsplit(terms, ":"), function(x) paste(sort(x), collapse = ":"), ""))
  if (!length(like) || !setequal(key(like), key(names(places)))) return(places)
  setNames(places[match(key(like), key(names(places)))], like)
}

# R gives an aliased column the variance 0, and pyrecsurv a missing one.
cox_covariance <- function(fit, kept, variance = fit$var) {
  if (!length(kept)) return(numeric())
  aliased <- is.na(coef(fit))
  variance <- as.matrix(variance)
  variance[aliased, ] <- variance[, aliased] <- NA
  variance[kept, kept, drop = FALSE]
}

rows_used <- function(fit) as.integer(rownames(fit$model))

cox_estimates <- function(model) {
  fit <- model$fit
  kept <- model$kept
  estimates <- list(
    terms = as.character(names(kept)), rows = rows_used(fit), events = fit$nevent,
    coefficients = as.numeric(coef(fit)[kept]), covariance = cox_covariance(fit, kept),
    "model-based covariance" = if (!is.null(fit$naive.var)) cox_covariance(fit, kept, fit$naive.var),
    "log-likelihood" = tail(fit$loglik, 1), "null log-likelihood" = fit$loglik[1], AIC = AIC(fit),
    "Wald test" = attempt(wald_statistic(model)), "score test" = c(fit$score)
  )
  if (is.null(fit$pterms) || (has_frailty(fit) && is.null(model$theta))) return(estimates) # As recEvFit made it.
  more <- if (has_frailty(fit)) frailty_estimates(model) else penalised_estimates(model)
  replace(estimates, names(more), more)
}

penalised_estimates <- function(model) {
  c(penalty_entries(model), after_the_search(model, function(fit) list(
    coefficients = as.numeric(coef(fit)), covariance = cox_covariance(fit, model$kept), "log-likelihood" = fit$loglik[2]
  )))
}

wald_statistic <- function(model) {
  fit <- model$fit
  kept <- model$kept[!is.na(coef(fit)[model$kept])]
  if (!length(kept)) return(NULL)
  variance <- as.matrix(fit$var)[kept, kept, drop = FALSE]
  z <- (coef(fit)[kept] - if (is.null(fit$call$init)) 0 else fit$call$init[kept]) / sqrt(diag(variance))
  with_frailties <- !is.null(model$theta) && is.null(fit$frail)
  explained(
    c(fit$wald.test), sum(z * solve(cov2cor(variance), z)), if (with_frailties) "frailty Wald test" else "Wald units",
    when = with_frailties || coxph.wtest(variance, z, coxph.control()$toler.chol)$df < length(kept)
  )
}

cox_by_products <- function(model) {
  fit <- model$fit
  by_term <- function(type) attempt(as.matrix(residuals(fit, type))[, model$kept, drop = FALSE])
  residual <- function(type) {
    attempt(explained(
      residuals(fit, type), residuals(with_fixed_predictor(fit), type), "frailty residuals",
      when = !is.null(fit$pterms) && !is.null(fit$strata)
    ))
  }
  estimates <- as.numeric(coef(fit))[model$kept]
  c(if (length(estimates)) inference(estimates, cox_covariance(fit, model$kept)), list(
    "likelihood ratio test" = likelihood_ratio_test(model), signs = sign(estimates),
    "infinite estimates" = attempt(runs_away(fit)[model$kept]),
    "robust score test" = if (!is.null(fit$rscore)) attempt(robust_score_test(model)),
    "martingale residuals" = residual("martingale"), "deviance residuals" = residual("deviance"),
    "score residuals" = if (is.null(model$theta) && length(model$kept)) by_term("score"),
    "dfbeta residuals" = if (is.null(model$theta) && length(model$kept)) by_term("dfbeta"),
    "linear predictor" = attempt(linear_predictor(model)),
    "baseline hazard" = attempt(baseline_hazard(model))
  ))
}

likelihood_ratio_test <- function(model) {
  fit <- model$fit
  unpenalised <- is.null(fit$pterms) || (has_frailty(fit) && frailty_variance(fit) == 0)
  df <- if (unpenalised) sum(!is.na(coef(fit)[model$kept])) else sum(fit$df)
  null <- if (is.null(model$theta)) fit$loglik[1] else settled(frailty_estimates(model)[["null log-likelihood"]])
  statistic <- max(0, 2 * (tail(fit$loglik, 1) - null))
  c(statistic, df, if (isTRUE(df > 0)) pchisq(statistic, df, lower.tail = FALSE) else NA)
}

# Where R stopped, the likelihood is so flat that one standard error spans a hazard ratio of e^100, or it is singular.
runs_away <- function(fit) {
  variances <- diag(as.matrix(if (is.null(fit$naive.var)) fit$var else fit$naive.var))
  is.na(coef(fit)) | sqrt(variances) * apply(covariate_matrix(fit), 2, function(x) diff(range(x))) > 100
}

fitted_offset <- function(fit) if (is.null(model.offset(fit$model))) 0 else model.offset(fit$model)

# x'b + offset + log frailty, from R's own matrix and estimates.
plain_predictor <- function(fit) {
  kept <- term_order(fit)
  coefficients <- as.numeric(coef(fit))[kept]
  coefficients[is.na(coefficients)] <- 0
  frailties <- if (has_frailty(fit)) log_frailties(fit)[frailty_groups(fit)] else 0
  drop(covariate_matrix(fit)[, kept, drop = FALSE] %*% coefficients) + fitted_offset(fit) + frailties
}

# The columns that have a coefficient.
covariate_matrix <- function(fit) {
  if (is.null(fit$frail)) return(fit$x)
  fit$x[, -fit$assign[[names(which(fit$pterms == 2))]], drop = FALSE]
}

# The same model with nothing to estimate: its one covariate is the linear predictor, with the coefficient 1.
with_fixed_predictor <- function(fit) {
  rows <- data.frame(predictor = plain_predictor(fit), stratum = if (is.null(fit$strata)) 1 else fit$strata)
  rows$y <- fit$y
  rows$weight <- if (is.null(fit$weights)) 1 else fit$weights
  call <- call_of(
    "coxph", quote(y ~ predictor + strata(stratum)), quote(data), weights = quote(weight),
    ties = if (fit$method == "efron") "efron" else "breslow", robust = FALSE, init = 1, iter.max = 0, timefix = FALSE,
    model = TRUE, x = TRUE
  )
  suppressWarnings(eval(call, new_scope(rows)))
}

linear_predictor <- function(model) {
  fit <- model$fit
  uncentred <- fit$linear.predictors + sum(fit$means * coef(fit), na.rm = TRUE)
  explained(uncentred, plain_predictor(fit), "centred predictor", when = !is.null(model.offset(fit$model)))
}

# The times and the cumulative hazard, at covariates 0. The rows are sorted: a workflow orders its strata otherwise.
baseline_hazard <- function(model) {
  fit <- model$fit
  if (!is.null(model$theta) || !is.null(model.offset(fit$model)) || any(attr(fit$terms, "order") > 1)) {
    fit <- with_fixed_predictor(fit) # basehaz() refuses some of these models, and centres others by its version.
  }
  curve <- suppressWarnings(basehaz(fit, centered = FALSE))
  weights <- if (is.null(fit$weights)) rep(1, fit$n) else fit$weights
  hazard <- curve$hazard * exp(weighted.mean(fitted_offset(model$fit) + 0 * weights, weights))
  cbind(curve$time, hazard)[order(curve$time, hazard), , drop = FALSE]
}

robust_score_test <- function(model) {
  fit <- model$fit
  from_residuals <- function() {
    start <- if (is.null(fit$call$init)) rep(0, length(coef(fit))) else fit$call$init
    at_start <- suppressWarnings(eval(with_arguments(fit$call, init = start, iter.max = 0), model$scope))
    scores <- as.matrix(residuals(at_start, "score", weighted = TRUE))[, !is.na(coef(fit)), drop = FALSE]
    clusters <- Find(Negate(is.null), list(fit$model[["(cluster)"]], fit$model[["(id)"]], seq_len(fit$n)))
    scores <- rowsum(scores, clusters)
    sum(qr.fitted(qr(scores), rep(1, nrow(scores)))^2)
  }
  variances <- diag(as.matrix(fit$var))[!is.na(coef(fit))]
  offset <- !is.null(model.offset(fit$model))
  far_apart <- length(variances) && max(variances) > 1e6 * min(variances)
  explained(c(fit$rscore), from_residuals(), if (offset) "robust score" else "Wald units", offset || far_apart)
}
