# The arguments of a call that has just ended, each with its code and its value.

described <- function(open, result) {
  labels <- vapply(open$arguments, `[[`, "", "name")
  values <- open$values
  if ("data" %in% labels && "data" %in% open$later) {
    values[labels == "data"] <- list(if (is.null(open$data)) eval(open$arguments[[match("data", labels)]]$code, open$caller) else open$data)
  }
  values[labels == "data"] <- lapply(values[labels == "data"], function(data) if (is.list(data) && !is.data.frame(data)) as.data.frame(data, optional = TRUE) else data)
  data <- if ("data" %in% labels) values[[match("data", labels)]]
  values <- Map(function(value, label) usual_form(value, label, open$caller), values, labels)
  formula <- Find(function(value) inherits(value, "formula"), values)
  home <- if (is.null(environment(formula))) open$caller else environment(formula)
  one <- function(argument, value) {
    by_row <- argument$name %in% setdiff(open$later, "data")
    if (by_row && is.null(formula)) value <- or_null(eval(argument$code, open$caller))
    if (by_row && !is.null(formula)) value <- or_null(eval(argument$code, data, home))
    language <- if (inherits(value, "formula")) {
      portable(stats::formula(value), data, if (is.null(environment(value))) home else environment(value))
    } else if (by_row && !is.null(formula) && !is.null(value)) {
      portable(argument$code, data, home)
    }
    source <- if (argument$name %in% c("data", "newdata")) definition(argument$code, open$caller) else list(argument$code, open$caller)
    list(name = argument$name, source = do.call(observed, source, quote = TRUE), value = values_of(list(value))[[1]], language = language)
  }
  list(
    arguments = unname(Map(one, open$arguments, values)), gist = values_of(list(gist(open$name, result)))[[1]],
    obstacle = obstacle(result, data), value = if (is.atomic(result) || is.data.frame(result)) values_of(list(result))[[1]]
  )
}

# The code behind a variable of a function, and where that ran: the argument that it was given, or its one assignment.
definition <- function(code, where) {
  number <- frame_number(where)
  if (!is.name(code) || is.na(number) || !exists(as.character(code), where, inherits = FALSE)) return(list(code, where))
  f <- sys.function(number)
  if (!is_the_users(f)) return(list(code, where))
  sets <- function(line) is.call(line) && function_name(line) %in% c("<-", "=") && identical(as.name(all.vars(line[[2]])[1]), code)
  lines <- Filter(sets, as.list(body(f))[-1])
  given <- as.character(code) %in% names(formals(f))
  if (given && !length(lines)) return(list(do.call(substitute, list(code, where)), frame_of_parent(sys.parents()[number])))
  if (!given && length(lines) == 1 && is.name(lines[[1]][[2]])) list(lines[[1]][[3]], where) else list(code, where)
}

# R takes a formula as text too, and a family or a missing-value rule as a function or its name.
usual_form <- function(value, label, where) {
  if (startsWith(label, "formula") && (is.character(value) || is.call(value))) return(stats::as.formula(value, where))
  if (label == "family" && is.character(value)) value <- get(value, where, mode = "function")
  if (label == "family" && is.function(value)) return(value())
  if (label == "na.action" && is.function(value)) {
    return(Find(function(name) identical(value, getExportedValue("stats", name)), c("na.omit", "na.exclude", "na.fail"), nomatch = "other"))
  }
  value
}
