# The model of a frailtyPenal call, from the raw data. frailtypack_likelihood.R says what it holds.

penal_model <- function(formula, formula_terminal, data, options) {
  data[] <- lapply(data, function(column) if (is.character(column)) factor(column) else column)
  formulas <- lapply(c(formula, formula_terminal), parsed)
  markers <- c("terminal", "cluster", "subcluster", "num.id", "wts")
  scope <- list2env(sapply(markers, function(name) identity), envir = new_scope(data))
  scope$SurvIC <- cbind
  scope$timedep <- identity
  frames <- lapply(formulas, function(one) model.frame(eval(one, scope), data, na.action = na.pass))
  special <- function(name) which(startsWith(names(frames[[1]]), paste0(name, "(")))
  column <- function(name, otherwise) if (length(special(name))) frames[[1]][[special(name)]] else otherwise
  has <- function(name) length(special(name)) > 0
  intervals <- "SurvIC" %in% functions_in(formulas[[1]])
  joint <- length(formulas) > 1
  complete <- Reduce(`&`, lapply(Filter(length, frames), complete.cases))
  cluster <- column("cluster", seq_len(nrow(data)))
  member <- column("subcluster", column("num.id", rep(1, nrow(data))))
  subject <- paste(match(cluster, cluster), match(member, member))
  if (joint) complete <- !subject %in% subject[!complete]
  y <- unclass(frames[[1]][[1]])
  lower <- if (intervals) y[, ncol(y) - 2]
  if (intervals) y <- y[, -(ncol(y) - 2)]
  rows <- order(cluster, member, if (ncol(y) == 3) y[, 1] else column("terminal", 0 * y[, 1]))
  rows <- rows[complete[rows]]
  frames <- lapply(frames, function(frame) frame[rows, , drop = FALSE])
  y <- y[rows, , drop = FALSE]
  cluster <- match(cluster[rows], unique(cluster[rows]))
  subject <- match(subject[rows], unique(subject[rows]))
  unit <- if (intervals) seq_along(rows) else if (has("subcluster")) subject else cluster
  covariates <- function(frame) {
    labels <- attr(terms(frame), "term.labels")
    labels <- labels[!sub("\\(.*", "(", labels) %in% paste0(c(markers, "strata"), "(")]
    model.matrix(terms(reformulate(c("1", labels))), frame)[, -1, drop = FALSE]
  }
  sides <- list(list(
    x = covariates(frames[[1]]), start = if (ncol(y) == 3) y[, 1] else 0 * y[, 1], stop = y[, ncol(y) - 1],
    event = y[, ncol(y)], unit = unit, stratum = as.integer(factor(column("strata", 0 * cluster))), lower = lower[rows]
  ))
  if (joint) {
    last <- !duplicated(subject, fromLast = TRUE)
    sides[[2]] <- with(sides[[1]], list(
      x = covariates(frames[[2]])[last, , drop = FALSE], start = start[!duplicated(subject)],
      stop = if (ncol(y) == 3) stop[last] else drop(rowsum(stop, subject)),
      event = as.numeric(column("terminal")[last]), unit = unit[last], stratum = rep(1L, sum(last))
    ))
  }
  misread <- NULL
  if (has("num.id")) { # The event happens once. frailtypack takes the covariates and events of the data's first rows.
    taken <- function(at) lapply(sides[[1]], function(one) if (is.matrix(one)) one[at, , drop = FALSE] else one[at])
    if (anyDuplicated(subject)) {
      misread <- c(taken(!duplicated(subject))[c("start", "stop", "unit", "stratum")],
                   taken(seq_len(max(subject)))[c("x", "event")])
    }
    sides[[1]] <- taken(ave(sides[[1]]$event, subject, FUN = cumsum) == sides[[1]]$event)
  }
  strata <- seq_len(max(sides[[1]]$stratum))
  for (number in seq_along(sides)) {
    sides[[number]]$knots <- penal_knots(sides[[number]], sides[[1]], options, number)
    sides[[number]] <- with_timedep(sides[[number]], options)
    sides[[number]]$kappa <- options$kappa[if (number == 1) strata else -strata]
  }
  data <- data[rows, , drop = FALSE]
  for (name in Filter(has, c("cluster", "subcluster", "num.id"))) { # frailtypack wants sorted whole numbers.
    id <- attr(terms(frames[[1]]), "variables")[[special(name) + 1]][[2]]
    if (is.name(id)) data[[as.character(id)]] <- if (name == "cluster") cluster else subject
  }
  general <- isTRUE(options$jointGeneral)
  list(
    formulas = formulas, data = data, sides = sides, kind = options$hazard, law = options$RandDist, frailty = has("cluster"),
    terms = c(character(), colnames(sides[[1]]$x), if (joint) sprintf("terminal:%s", colnames(sides[[2]]$x))),
    nested = has("subcluster"), general = general, intervals = intervals, clustered = has("num.id"), misread = misread,
    timedep = length(unlist(lapply(sides, `[[`, "spline"))) > 0,
    groups = cluster[!duplicated(unit)], weights = column("wts", NULL)[!duplicated(unit)],
    free_alpha = joint && !general && is.null(options$Alpha),
    free_ksi = joint && has("subcluster") && is.null(options$Ksi),
    truncated = !options$recurrentAG && any(sides[[1]]$start > 0),
    nodes = c(options$nb.gl, options$nb.gh), default_nodes = if (startsWith(options$hazard, "Splines")) 20 else 32
  )
}

penal_knots <- function(side, recurrent, options, number) {
  if (options$hazard == "Weibull") return(NULL)
  pieces <- if (is.null(options$n.knots)) options$nb.int[number] else options$n.knots - 1
  knots <- seq(min(side$start), max(side$stop), length.out = pieces + 1)
  inner <- seq_len(pieces - 1)
  if (options$hazard == "Splines-per") knots[inner + 1] <- quantile(recurrent$stop[recurrent$event == 1], inner / pieces)
  if (options$hazard == "Piecewise-per") {
    times <- sort(side$stop[side$event == 1])
    knots[inner + 1] <- (times[length(times) %/% pieces * inner] + times[length(times) %/% pieces * inner + 1]) / 2
  }
  knots
}
