# survival::coxph with tt() terms. Each of `tt` has the names of a function's two arguments, and its body.

check_coxph_tt <- function(formula, data, rows, init, ties, robust, timefix, at_init, ours, tt) {
  scope <- new_scope(data)
  functions <- lapply(tt, function(one) {
    call("function", as.pairlist(setNames(alist(, , ), c(one$names, "..."))), parsed(one$body))
  })
  call <- cox_call(scope, formula, rows, init, ties, robust, timefix, at_init)
  call$tt <- if (length(functions) > 1) as.call(c(quote(list), functions)) else functions[[1]]
  model <- if (is.null(ours$penalties)) {
    list(fit = run(with_arguments(call, eps = 1e-11, iter.max = if (at_init) 0 else 100), scope))
  } else {
    fit_with_penalties(call, scope, ours$penalties, list(eps = 1e-13, toler.chol = 1e-14))
  }
  fit <- model$fit
  model$kept <- term_order(fit)
  c(list(terms = names(coef(fit)), events = fit$nevent, "null log-likelihood" = fit$loglik[1]), if (is.null(fit$pterms)) {
    list(coefficients = coef(fit), covariance = cox_covariance(fit, model$kept), "log-likelihood" = fit$loglik[2])
  } else {
    penalised_estimates(model)
  })
}
