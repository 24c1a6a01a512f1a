# The numbers of a result that the script got. They are named as the checks of its twin are, and held against those.

gist <- function(name, x) {
  estimates <- function(coefficients, covariance, loglik) {
    list(coefficients = as.numeric(coefficients), covariance = as.matrix(covariance), "log-likelihood" = as.numeric(loglik))
  }
  last <- function(values) values[length(values)]
  # Frailties that are not sparse stand among the coefficients.
  if (name == "coxph" && is.null(x$frail) && length(frail <- unlist(x$assign2[is_frailty_label(names(x$assign2))]))) {
    x[c("coefficients", "var")] <- list(x$coefficients[-frail], x$var[-frail, -frail, drop = FALSE])
  }
  found <- switch(name,
    coxph = if (length(x$coefficients)) estimates(x$coefficients, x$var, last(x$loglik)) else list("log-likelihood" = last(x$loglik)),
    survreg = c(estimates(x$coefficients, x$var, last(x$loglik)), list(scale = x$scale)),
    survfit = curve_gist(x),
    survdiff = list("chi-square" = x$chisq, observed = rowSums(cbind(x$obs)), expected = rowSums(cbind(x$exp))),
    cox.zph = list(table = x$table),
    concordance = list(concordance = x$concordance, variance = c(x$var)),
    anova = anova_gist(x),
    survcheck = list(sizes = x$n, flags = x$flag[c("overlap", "gap", "jump", "teleport")]),
    frailtyPenal = list(
      coefficients = as.numeric(x$coef), "log-likelihood" = c(x$logLikPenal, x$logLik)[1],
      parameters = if (sum(x$nvartimedep) > 0) as.numeric(x$b)
    ),
    glm.cmp = estimates(stats::coef(x), stats::vcov(x), x$loglik),
    glm.hermite = list(coefficients = utils::head(as.numeric(x$coefs), -2), "log-likelihood" = x$loglik),
    glm = , glm.nb = , zeroinfl = estimates(stats::coef(x), stats::vcov(x), stats::logLik(x)),
    glmer = , lmer = estimates(lme4::fixef(x, add.dropped = TRUE), stats::vcov(x), stats::logLik(x)),
    recEvFit = pooled_gist(x)
  )
  if (!is.null(found$covariance)) found$covariance <- with_aliased(found$covariance, is.na(found$coefficients))
  if (!is.null(found)) lapply(Filter(length, found), function(values) unname(unclass(values)))
}

is_frailty_label <- function(labels) grepl("^(survival:::?)?frailty[.a-z]*[(]", labels)

# R leaves an aliased column out of a covariance, or gives it zeros.
with_aliased <- function(covariance, aliased) {
  if (nrow(covariance) < length(aliased)) return(replace(outer(aliased, aliased) * NA, outer(!aliased, !aliased, "&"), covariance))
  covariance[which(aliased), ] <- covariance[, which(aliased)] <- NA
  covariance
}

curve_gist <- function(x) {
  if (!is.null(x$pstate)) return(list(probability = x$pstate[rowSums(cbind(x$n.event)) > 0, , drop = FALSE]))
  # Turnbull's search leaves specks of mass, so its curve has more steps than the maximum.
  if (isTRUE(x$type %in% c("interval", "left"))) return(list("restricted mean" = rbind(summary(x)$table)[, "rmean"]))
  at_events <- function(values) if (is.matrix(values)) c(values[x$n.event > 0, ]) else values[x$n.event > 0]
  lapply(list(survival = x$surv, "lower limit" = x$lower, "upper limit" = x$upper), at_events)
}

anova_gist <- function(x) {
  column <- function(pattern) if (any(grepl(pattern, names(x)))) x[[grep(pattern, names(x))[1]]]
  list("chi-square" = abs(column("^(Chisq|Deviance|LR stat)")[-1]), p = column("^Pr?\\(")[-1])
}

# The last term is the prior time, which pyrecsurv leaves out where it is aliased.
pooled_gist <- function(x) {
  means <- rowMeans(do.call(cbind, x$coeff))
  list(coefficients = if (is.na(means[length(means)])) means[-length(means)] else means)
}

# What a call alone does not show, and a twin cannot follow.
obstacle <- function(result, data) {
  used <- or_null(if (isS4(result)) attr(lme4::getME(result, "X"), "contrasts") else if (is.list(result)) result$contrasts else attr(result, "contrasts"))
  if (is.list(used) && !is.null(names(used))) {
    ordered <- vapply(names(used), function(name) is.ordered(data[[name]]), NA)
    usual <- vapply(used, identical, NA, "contr.treatment") & !ordered | vapply(used, identical, NA, "contr.poly")
    usual <- usual | vapply(used, is.list, NA) | vapply(used, is.null, NA) | is_frailty_label(names(used))
    if (!all(usual)) return(paste0("R used other contrasts than its default ones for ", names(used)[!usual][1], "."))
  }
}
