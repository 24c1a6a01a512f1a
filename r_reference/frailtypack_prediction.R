# frailtypack::prediction. For subjects' histories, R also gives the chances from their definition.

check_penal_prediction <- function(formula, formula_terminal, data, options, newdata, asked) {
  model <- penal_model(formula, formula_terminal, data, options)
  fit <- frailty_penal_fit(model, options)
  fit$call[c("nb.gl", "nb.gh")] <- NULL # prediction() would take them for columns.
  scope <- new_scope(model$data)
  list2env(list(fit = fit, newdata = newdata), scope)
  joint <- length(model$sides) > 1
  if (!joint && asked$event == "Both") asked$event <- NULL
  capture.output(own <- run(do.call(call_of, c(list("prediction", quote(fit), quote(newdata)), asked), quote = TRUE), scope))
  if (is.null(asked$event)) return(list(probabilities = c(own$pred)))

  wanted <- c(rep(joint && asked$event != "Recurrent", 3), asked$event != "Terminal")
  values <- if (joint) do.call(cbind, own[c("pred1", "pred2", "pred3", "pred1_rec")[wanted]]) else own$pred
  subjects <- penal_model(formula, formula_terminal, newdata, options)
  chances <- sapply(unique(subjects$sides[[1]]$unit), function(subject) {
    chances_given_history(model, frailtypack_parameters(model, fit), subjects, subject, asked$t, asked$window)[wanted]
  })
  list(probabilities = explained(c(t(values)), c(chances), "frailtypack prediction"))
}

# Of death given exactly, at least, or nothing of the recurrences until t; and of another recurrence.
chances_given_history <- function(model, p, subjects, subject, t, window) {
  places <- penal_places(model)
  expected <- function(side, time) {
    if (side > length(model$sides)) return(0)
    rows <- subjects$sides[[side]]
    own <- places$sides[[side]]
    risk <- exp(sum(rows$x[match(subject, rows$unit), ] * p[own$effects]))
    risk * penal_curve(model$kind, model$sides[[side]]$knots, time, TRUE)(p[own$baselines[, 1]])
  }
  times <- with(subjects$sides[[1]], stop[unit == subject & event == 1 & stop <= t])
  mean_of <- function(count, recurrent, terminal) {
    a <- expected(1, recurrent)
    exp(frailty_integral(model, count, a, expected(2, terminal), p[places$theta], c(p[places$alpha], 1)[1], NULL))
  }
  dies <- function(count, until) 1 - mean_of(count, until, t + window) / mean_of(count, until, t)
  count <- length(times)
  c(dies(count, t), dies(count, max(times, 0)), dies(0, 0), 1 - mean_of(count, t + window, t) / mean_of(count, t, t))
}
