# pspline() and ridge() terms in coxph and survreg. R's search for a penalty's weight stops early, so R also fits the
# model at pyrecsurv's weights. `penalties` is from penalties() in crosscheck/twins/penalties.py.

# The call with each penalised term at its theta.
at_thetas <- function(call, penalties) {
  labels <- vapply(penalties, function(penalty) deparse1(parsed(penalty$label)), "")
  changed <- function(term) {
    if (!is.call(term)) return(term)
    if (!deparse1(term) %in% labels) return(as.call(lapply(term, changed)))
    penalty <- penalties[[match(deparse1(term), labels)]]
    if (!penalty$sought) return(term)
    if (is.null(penalty$pieces)) return(with_arguments(term, theta = penalty$theta, df = NULL))
    # R names the coefficients after the first argument, wherever it stands.
    with_arguments(match.call(survival::pspline, term), theta = penalty$theta, nterm = penalty$pieces, method = NULL)
  }
  call[[2]] <- changed(call[[2]])
  call$tt <- changed(call$tt)
  call
}

# `default` is the fit that a user gets, where that needs a search. `fit` is at pyrecsurv's weights, with `controls`.
fit_with_penalties <- function(call, scope, penalties, controls) {
  sought <- vapply(penalties, `[[`, NA, "sought")
  fitted <- function(call, evidence) {
    fit <- run(call, scope, evidence)
    fit$df[which(vapply(fit$assign2, function(own) all(own %in% which(is.na(coef(fit)))), NA))] <- 0 # R has NA.
    fit
  }
  at <- function(penalties, evidence = TRUE) {
    fitted(as.call(modifyList(as.list(at_thetas(call, penalties)), controls)), evidence)
  }
  model <- list(default = if (any(sought)) fitted(call, FALSE), fit = at(penalties, any(sought)))
  places <- which(model$fit$pterms > 0)
  # What the user's terms ask for: degrees of freedom, or 0 for the best AIC.
  aims <- vapply(names(places), function(name) NA_real_, 0)
  for (k in which(sought)) {
    term <- parsed(penalties[[k]]$label)
    values <- scope$data
    if (startsWith(names(places)[k], "tt(")) values <- sapply(all.vars(term), function(name) 1:50, simplify = FALSE)
    asked <- attr(eval(term, values, scope), "cparm")
    aims[k] <- if (is.null(asked$df)) 0 else asked$df
  }
  criterion <- function(fit, k) fit$loglik[2] - fit$df[[places[k]]]
  meets_aim <- function(k) {
    if (aims[k] > 0) return(abs(model$fit$df[[places[k]]] - aims[k]) < 1e-4)
    rivals <- lapply(c(-0.1, 0.1), function(step) {
      penalties[[k]]$theta <- plogis(qlogis(penalties[[k]]$theta) + step)
      at(penalties)
    })
    if (sum(sought) == 1) rivals <- c(rivals, list(model$default))
    all(vapply(rivals, criterion, 0, k) < criterion(model$fit, k) + 1e-3)
  }
  c(model, list(meets_aims = all(vapply(which(sought), meets_aim, NA))))
}

# `read(fit)` is a list of entries. If pyrecsurv's weights miss what the terms ask for, nothing is explained.
after_the_search <- function(model, read) {
  if (is.null(model$default)) return(read(model$fit))
  Map(explained, read(model$default), read(model$fit), "penalty search", model$meets_aims)
}

# The check `name` of what is made from such fits, as a user gets it and at pyrecsurv's weights.
check_after_search <- function(name, arguments) {
  left_to_r <- function(given) {
    if (!is.list(given) || is.data.frame(given)) return(given)
    if (isTRUE(given[["sought"]])) replace(given, "sought", FALSE) else lapply(given, left_to_r)
  }
  own <- do.call(name, left_to_r(arguments), quote = TRUE)
  right <- do.call(name, arguments, quote = TRUE)
  Map(function(own, right) if (is.list(right)) right else explained(settled(own), right, "penalty search"), own, right)
}

penalty_entries <- function(model) {
  fit <- model$fit
  firsts <- names(coef(fit))[vapply(fit$assign2, min, 0)]
  tests <- lapply(which(startsWith(firsts, "ps(")), function(term) {
    own <- fit$assign2[[term]]
    describe <- fit$printfun[[sum(fit$pterms[seq_len(term)] > 0)]]
    describe(coef(fit)[own], fit$var[own, own], fit$var2[own, own], fit$df[[term]], list(theta = 0))$coef
  })
  estimable <- c(!is.na(coef(fit)), rep(TRUE, nrow(fit$var2) - length(coef(fit))))
  c(after_the_search(model, function(fit) list("effective degrees of freedom" = fit$df, AIC = AIC(fit))), list(
    "sampling covariance" = fit$var2[estimable, estimable], "tests of the splines" = do.call(rbind, tests)
  ))
}
