# A formula can reach beyond its data: to d$x, to a variable of the script, to a function of the user's. Here each such
# part is evaluated, and a marker takes its place, so that what remains is in pyrecsurv's formula language.

OPERATORS <- c(
  "~", "+", "-", "*", "/", "^", ":", "(", "%in%", "%%", "%/%", "==", "!=", "<", "<=", ">", ">=", "&", "|", "||", "!", "Surv"
)
# Their functions mean more than their values, as a penalised term does. If pyrecsurv lacks one, it must refuse it.
MODELLING <- c("survival", "frailtypack", "lme4")

portable <- function(code, data, where) {
  parts <- list()
  marker <- function(value, code, name, column = FALSE) {
    parts[[length(parts) + 1]] <<- list(name = name, column = column, value = values_of(list(value))[[1]], source = observed(code, where))
    as.name(sprintf(".part%d.", length(parts)))
  }
  outside <- function(code) {
    value <- or_null(eval(code, data, where))
    name <- label_of(code)
    column <- is.name(code) && name %in% names(data)
    inner <- function(k) marker(unname(unclass(value)[, k]), bquote(.(code)[, .(k)]), paste(name, if (is.null(colnames(value))) k else colnames(value)[k], sep = "."), column)
    if (inherits(value, "Surv")) return(surv_call(value, inner))
    if (is.matrix(value) && ncol(value) > 1) return(as.call(c(quote(cbind), lapply(seq_len(ncol(value)), inner))))
    if (column || is.null(value) || !is.atomic(value)) return(code)
    marker(if (is.null(dim(value))) unname(value) else as.vector(value), code, name)
  }
  walk <- function(code) {
    if (is.name(code)) return(if (as.character(code) %in% c("", ".")) code else outside(code))
    if (!is.call(code)) return(if (length(code) > 1) outside(code) else code)
    if (!stays(code, where)) return(outside(code))
    as.call(c(as.name(bare_name(code)), lapply(as.list(unclass(code))[-1], walk)))
  }
  marked <- walk(code)
  short <- text_of(marked, control = NULL)
  exact <- text_of(marked, control = "digits17")
  list(text = if (identical(str2lang(short), str2lang(exact))) short else exact, parts = parts)
}

stays <- function(call, where) {
  name <- bare_name(call)
  if (!nzchar(name)) return(FALSE)
  f <- or_null(if (is.name(call[[1]])) get0(name, where, "function") else eval(call[[1]]))
  if (is_the_users(f)) return(FALSE)
  home <- if (is.function(f) && !is.primitive(f)) environmentName(topenv(environment(f))) else ""
  is.null(f) || name %in% c(OPERATORS, settings$functions) || home %in% MODELLING
}

# x for d$x, d[["x"]] and d[, "x"].
label_of <- function(code) {
  if (is.name(code)) return(as.character(code))
  last <- if (is.call(code)) as.list(code)[length(code)]
  named <- is.call(code) && (bare_name(code) == "$" || (bare_name(code) %in% c("[[", "[") && is.character(last[[1]])))
  if (named) as.character(last[[1]])[1] else substr(text_of(code, nlines = 1, control = NULL), 1, 60)
}

surv_call <- function(y, inner) {
  type <- attr(y, "type")
  columns <- lapply(seq_len(ncol(y)), inner)
  if (type %in% c("mright", "mcounting")) {
    states <- c("censored", attr(y, "states"))
    columns[[ncol(y)]] <- call("factor", columns[[ncol(y)]], as.numeric(seq_along(states) - 1), states)
  }
  as.call(c(quote(Surv), columns, if (type %in% c("left", "interval")) list(type = type)))
}
