# survival's cox.zph, concordance and anova.

# `columns` lists the coefficients of each test, by their place among the estimable ones.
check_cox_zph <- function(source, transform, terms, singledf, robust, columns) {
  model <- cox_model_of(source)
  penalised <- !model$frail && !is.null(model$fit$pterms)
  plain <- if (penalised) model$fit else as_plain_cox(model, columns)
  # R can take the fit itself only if it has pyrecsurv's terms, in their order.
  own <- Filter(length, lapply(if (terms) model$fit$assign else seq_along(coef(model$fit)), intersect, model$kept))
  same <- identical(unname(lapply(own, as.integer)), lapply(columns, function(k) as.integer(model$kept[k])))
  same <- same && (!model$frail || (terms && !is.null(model$fit$frail)))
  test <- run_on(if (same) model$fit else plain, "cox.zph", transform = transform, terms = terms, singledf = singledf)
  directly <- function() trend_tests(plain, test, columns, singledf && terms, robust)
  if (robust) test$table <- directly()
  table <- explained(test$table, directly(), "single df", singledf && terms && !robust)
  if (model$frail) table <- explained(test$table, directly(), "frailty df")
  sorted <- function(values) apply(as.matrix(values), 2, sort, na.last = TRUE)
  list(table = table, time = sort(test$time), x = sort(test$x), y = sorted(test$y), var = test$var)
}

# Score tests from coxph itself, on a copy of each risk set with the columns x * g(t) added.
trend_tests <- function(fit, zph, columns, singledf, robust) {
  event <- fit$y[, "status"] == 1
  sets <- unique(data.frame(stratum = row_strata(fit), time = row_stops(fit))[event, ])
  members <- lapply(seq_len(nrow(sets)), function(k) {
    which(row_strata(fit) == sets$stratum[k] & row_starts(fit) < sets$time[k] & row_stops(fit) >= sets$time[k])
  })
  row <- unlist(members)
  rows <- data.frame(set = rep(seq_along(members), lengths(members)), weight = row_weights(fit)[row])
  rows$y <- Surv(rep(1, length(row)), event[row] & row_stops(fit)[row] == sets$time[rows$set])
  rows$known <- fit$linear.predictors[row]
  g <- (zph$x - mean(zph$x))[match(sets$time[rows$set], zph$time)]
  test <- function(directions) {
    rows$x <- unname(cbind(fit$x[row, , drop = FALSE], fit$x[row, , drop = FALSE] %*% directions * g))
    call <- call_of(
      "coxph", quote(y ~ x + offset(known) + strata(set)), quote(data), weights = quote(weight), ties = fit$method,
      robust = FALSE, iter.max = 0, x = TRUE, model = TRUE
    )
    wider <- suppressWarnings(eval(call, new_scope(rows)))
    added <- -seq_len(ncol(fit$x))
    steps <- rowsum(residuals(wider, "dfbeta"), row_clusters(fit)[row])[, added, drop = FALSE]
    statistic <- sum(colSums(steps) * solve(if (robust) crossprod(steps) else wider$var[added, added], colSums(steps)))
    c(statistic, ncol(steps), pchisq(statistic, ncol(steps), lower.tail = FALSE))
  }
  unit <- diag(ncol(fit$x))
  directions <- lapply(fit$assign[seq_along(columns)], function(own) {
    if (singledf) unit[, own, drop = FALSE] %*% coef(fit)[own] else unit[, own, drop = FALSE]
  })
  t(vapply(c(directions, list(unit)), test, numeric(3)))
}

concordance_entries <- function(found) {
  list(concordance = unname(found$concordance), variance = c(found$var), count = colSums(rbind(found$count)), n = found$n)
}

check_concordance <- function(formula, data, rows, options) {
  scope <- new_scope(data)
  call <- call_of(
    "concordance", parsed(formula), quote(data), weights = per_row(scope, rows$weights, "weights"),
    subset = per_row(scope, rows$subset, "subset"), cluster = per_row(scope, rows$cluster, "cluster")
  )
  concordance_entries(run(as.call(c(as.list(call), options)), scope))
}

# `cluster` has a number for each row used, or is NULL.
check_cox_concordance <- function(source, newdata, cluster, options) {
  arguments <- c(list(cox_model_of(source)$fit, "concordance", newdata = newdata, cluster = cluster), options)
  concordance_entries(do.call(run_on, arguments, quote = TRUE))
}

check_concordance_of_fits <- function(sources, options) {
  scope <- new_scope(NULL)
  fits <- lapply(seq_along(sources), function(k) {
    bind(scope, paste0("fit", k), if (sources[[k]]$name == "check_glm") {
      model <- do.call(glm_model, sources[[k]]$arguments[names(formals(glm_model))], quote = TRUE)
      glm_to_the_end(model$call, model$scope)
    } else {
      cox_model_of(sources[[k]])$fit
    })
  })
  found <- run(as.call(c(quote(concordance), fits, options)), scope)
  entries <- concordance_entries(found)
  if (length(fits) > 1) replace(entries, "count", list(found$count)) else entries
}

anova_entries <- function(loglik, chisq, df, p = pchisq(chisq, df, lower.tail = FALSE)) {
  list("log-likelihood" = loglik, "chi-square" = chisq, df = df, p = p)
}

chi_square_of <- function(estimates, covariance) sum(estimates * solve(covariance, estimates))

# The terms of one Cox fit in turn. R's anova refuses a robust fit, so there each last term gets its Wald test.
check_anova_in_turn <- function(source, columns) {
  model <- cox_model_of(source)
  if (!is.null(model$fit$pterms)) {
    table <- run_on(replace(model$fit, "strata", NULL), "anova")
    return(anova_entries(table$loglik, table$Chisq[-1], table$Df[-1], table[-1, 4]))
  }
  fits <- lapply(seq_along(columns), function(k) as_plain_cox(model, columns[seq_len(k)], refit = TRUE))
  loglik <- c(fits[[1]]$loglik[1], vapply(fits, function(fit) fit$loglik[2], 0))
  if (!is.null(model$fit$naive.var)) {
    tests <- vapply(seq_along(fits), function(k) {
      last <- tail(seq_along(coef(fits[[k]])), length(columns[[k]]))
      chi_square_of(coef(fits[[k]])[last], fits[[k]]$var[last, last])
    }, 0)
    return(anova_entries(loglik, tests, lengths(columns)))
  }
  as_it_is <- source$name == "check_coxph" && !anyNA(coef(model$fit)) # An aliased term has no row.
  fit <- if (as_it_is) model$fit else fits[[length(fits)]]
  fit$strata <- NULL # anova stops if the fit has kept these.
  table <- run_on(fit, "anova")
  Map(
    explained, anova_entries(table$loglik, table$Chisq[-1], table$Df[-1], table[-1, 4]),
    anova_entries(loglik, 2 * diff(loglik), lengths(columns)), "weighted anova", !is.null(model$fit$weights)
  )
}

# Nested fits of any model. `pairs` says of each two in a row which is the larger, and for a Wald test, of what.
check_anova <- function(sources, pairs) {
  answers <- lapply(sources, function(source) lapply(do.call(source$name, source$arguments, quote = TRUE), settled))
  frail <- vapply(answers, function(answer) !is.null(answer[["marginal likelihood"]]), TRUE)
  loglik <- unlist(Map(`[[`, answers, ifelse(frail, "marginal likelihood", "log-likelihood")))
  size <- frail + vapply(answers, function(answer) {
    effective <- answer[["effective degrees of freedom"]]
    sum(if (is.null(effective)) !is.na(diag(as.matrix(answer$covariance))) else effective)
  }, 0)
  chisq <- 2 * abs(diff(loglik))
  for (k in which(vapply(pairs, function(pair) !is.null(pair$contrasts), TRUE))) {
    large <- answers[[pairs[[k]]$large]]
    known <- !is.na(large$coefficients)
    contrasts <- pairs[[k]]$contrasts
    covariance <- contrasts %*% large$covariance[known, known] %*% t(contrasts)
    chisq[k] <- chi_square_of(contrasts %*% large$coefficients[known] - pairs[[k]]$values, covariance)
  }
  df <- abs(diff(size))
  fewer <- ifelse(diff(frail) != 0, df - 1, df) # A variance on its boundary.
  anova_entries(loglik, chisq, df, (pchisq(chisq, df, lower.tail = FALSE) + pchisq(chisq, fewer, lower.tail = FALSE)) / 2)
}
