# What survival gives for the rows of a fitted Cox model: basehaz, residuals and predict.

# The model that a check of coxph or recurrent fits, from source() in crosscheck/twins/cox_rows.py. `kept` has the
# places of its estimable coefficients, in pyrecsurv's order.
cox_model_of <- function(source) {
  model <- NULL
  check <- get(source$name)
  environment(check) <- list2env(list(fit_cox = function(...) model <<- fit_cox(...)), parent = environment(check))
  estimates <- settled(do.call(check, source$arguments, quote = TRUE)$coefficients)
  if (!is.null(model$fit$weights)) { # cox.zph stops at weights that are stored as integers.
    model$fit$weights <- model$fit$model[["(weights)"]] <- as.numeric(model$fit$weights)
  }
  list(fit = model$fit, frail = !is.null(model$theta), kept = match(estimates[!is.na(estimates)], coef(model$fit)))
}

# Evaluates `name(fit, ...)`.
run_on <- function(fit, name, ..., evidence = FALSE) {
  arguments <- Filter(Negate(is.null), list(...))
  scope <- new_scope(NULL)
  scope$fit <- fit
  for (large in names(which(lengths(arguments) > 1))) arguments[[large]] <- bind(scope, large, arguments[[large]])
  run(as.call(c(as.name(name), quote(fit), arguments)), scope, evidence)
}

row_weights <- function(fit) if (is.null(fit$weights)) rep(1, fit$n) else fit$weights

row_strata <- function(fit) if (is.null(fit$strata)) rep(1L, fit$n) else as.integer(fit$strata)

row_stops <- function(fit) fit$y[, ncol(fit$y) - 1]

row_starts <- function(fit) if (ncol(fit$y) == 3) fit$y[, 1] else rep(-Inf, fit$n)

row_clusters <- function(fit) Find(Negate(is.null), list(fit$model[["(cluster)"]], fit$model[["(id)"]], seq_len(fit$n)))

# The model's own columns and estimates, with any frailties as an offset: nothing is aliased, penalised or missing.
# `columns` lists the columns of each term.
as_plain_cox <- function(model, columns = list(seq_along(model$kept)), refit = FALSE) {
  fit <- model$fit
  x <- covariate_matrix(fit)[, model$kept, drop = FALSE]
  estimates <- unname(coef(fit)[model$kept])
  rows <- data.frame(stratum = row_strata(fit), weight = row_weights(fit), group = row_clusters(fit))
  rows$y <- fit$y
  rows$known <- if (model$frail) plain_predictor(fit) - drop(x %*% estimates) else fitted_offset(fit)
  terms <- sprintf("term%d", seq_along(columns))
  for (k in seq_along(columns)) rows[[terms[k]]] <- unname(x[, columns[[k]], drop = FALSE])
  robust <- !is.null(fit$naive.var)
  call <- call_of(
    "coxph", reformulate(c(terms, "strata(stratum)", "offset(known)"), quote(y)), quote(data), weights = quote(weight),
    cluster = if (robust) quote(group), robust = robust, ties = fit$method, timefix = FALSE, model = TRUE, x = TRUE,
    init = if (!refit) estimates[unlist(columns)], iter.max = if (refit) 100 else 0, eps = 1e-11
  )
  call[[2]] <- call("~", call[[2]][[2]], call[[2]][[3]])
  suppressWarnings(eval(call, new_scope(rows)))
}

check_basehaz <- function(source, centered) {
  model <- cox_model_of(source)
  fit <- model$fit
  curve <- suppressWarnings(run_on(fit, "basehaz", centered = centered))
  with_frailties <- function() {
    centre <- if (centered) sum(fit$means[model$kept] * coef(fit)[model$kept]) else 0
    offset <- weighted.mean(fitted_offset(fit) + numeric(fit$n), row_weights(fit))
    basehaz(with_fixed_predictor(fit), centered = FALSE)$hazard * exp(centre + offset)
  }
  list(
    hazard = explained(curve$hazard, with_frailties(), "frailty baseline", model$frail),
    time = curve$time, strata = as.character(curve$strata)
  )
}

check_cox_residuals <- function(source, collapse, weighted) {
  model <- cox_model_of(source)
  fit <- model$fit
  of <- function(type, ...) run_on(fit, "residuals", type = type, weighted = weighted, ...)
  by_term <- function(type, ...) unname(as.matrix(of(type, ...))[, model$kept, drop = FALSE])
  weights <- if (weighted) row_weights(fit) else rep(1, fit$n)
  summed <- function(values) c(rowsum(values * weights, if (is.null(collapse)) seq_len(fit$n) else collapse))
  observed <- summed(fit$y[, "status"])
  expected <- summed(predict(fit, type = "expected"))
  poisson <- sign(observed - expected) * sqrt(pmax(poisson()$dev.resids(observed, expected, 1), 0))

  events <- intersect(order(row_strata(fit), row_stops(fit)), which(fit$y[, "status"] == 1))
  in_order <- function() as.matrix(residuals(fit, "schoenfeld"))[, model$kept, drop = FALSE] * weights[events]
  variance <- (if (is.null(fit$naive.var)) fit$var else fit$naive.var)[model$kept, model$kept]
  scaled <- function() sweep(fit$nevent * in_order() %*% variance, 2, coef(fit)[model$kept], "+")
  list(
    martingale = of("martingale", collapse = collapse), coxsnell = expected,
    deviance = explained(suppressWarnings(of("deviance", collapse = collapse)), poisson, "deviance of several events"),
    score = by_term("score", collapse = collapse), dfbeta = by_term("dfbeta", collapse = collapse),
    dfbetas = by_term("dfbetas", collapse = collapse), partial = of("partial"),
    schoenfeld = explained(by_term("schoenfeld"), in_order(), "weighted Schoenfeld", weighted),
    scaledsch = explained(by_term("scaledsch"), scaled(), "weighted Schoenfeld", weighted)
  )
}

# `rows` are the fitted rows to predict for, as new data; NULL for no new data.
check_cox_predictions <- function(source, rows, reference) {
  model <- cox_model_of(source)
  fit <- model$fit
  if (!model$frail) class(fit) <- setdiff(class(fit), "coxph.penal") # Its own method knows fewer types.
  newdata <- if (!is.null(rows)) source$arguments$data[rows_used(fit)[rows], ]
  of <- function(type, ...) run_on(fit, "predict", newdata = newdata, type = type, se.fit = TRUE, ...)
  linear <- of("lp", reference = reference)
  risk <- of("risk", reference = reference)
  terms <- of("terms", reference = reference)
  expected <- of("expected")
  survival <- of("survival")
  late <- any(row_starts(fit) >= min(row_stops(fit)))
  errors <- if (late) errors_over_spells(model, if (is.null(rows)) seq_len(fit$n) else rows)
  list(
    lp = linear$fit, "se of lp" = linear$se.fit, risk = risk$fit, terms = terms$fit, "se of terms" = terms$se.fit,
    "se of risk" = explained(risk$se.fit, linear$se.fit * risk$fit, "error of a risk"),
    expected = expected$fit, "se of expected" = explained(expected$se.fit, errors, "error over a spell", late),
    survival = survival$fit,
    "se of survival" = explained(survival$se.fit, errors * survival$fit, "error over a spell", late)
  )
}

# The standard error of the cumulative hazard over each row's own spell, by the delta method.
errors_over_spells <- function(model, rows) {
  fit <- model$fit
  x <- covariate_matrix(fit)[, model$kept, drop = FALSE]
  predictor <- plain_predictor(fit)
  risk <- row_weights(fit) * exp(predictor - mean(predictor))
  event <- fit$y[, "status"] == 1
  vapply(rows, function(row) {
    peers <- row_strata(fit) == row_strata(fit)[row]
    sums <- numeric(1 + ncol(x))
    for (time in unique(row_stops(fit)[peers & event & row_stops(fit) > row_starts(fit)[row]])) {
      if (time > row_stops(fit)[row]) next
      at_risk <- peers & row_starts(fit) < time & row_stops(fit) >= time
      tied <- at_risk & event & row_stops(fit) == time
      for (share in (seq_len(sum(tied)) - 1) / sum(tied) * (fit$method == "efron")) {
        present <- risk * (at_risk - share * tied)
        step <- mean(row_weights(fit)[tied]) / sum(present)
        sums <- sums + step * c(1 / sum(present), x[row, ] - colSums(x * present) / sum(present))
      }
    }
    variance <- sums[1] + drop(sums[-1] %*% fit$var[model$kept, model$kept] %*% sums[-1])
    exp(predictor[row] - mean(predictor)) * sqrt(variance)
  }, 0)
}
