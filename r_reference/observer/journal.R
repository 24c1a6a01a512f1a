# What the observer saw, on disk as it happens, so that a crash loses nothing. crosscheck/migration/journal.py reads it.
# An event is a line of JSON. The cells of its vectors are in a binary file.

state <- list2env(list(calls = 0L, results = list(), bytes = 0, pending = list(), stored = list(), objects = list(), busy = FALSE))
open_file <- base::file # As it is before guard.R redirects it.
MOST_ITEMS <- 2000
LONG <- 500

# The observer's own work is not observed, draws no random numbers, and says nothing.
aside <- function(work) {
  was <- state$busy
  stream <- get0(".Random.seed", globalenv(), inherits = FALSE)
  state$busy <- TRUE
  on.exit({
    state$busy <- was
    if (!is.null(stream)) assign(".Random.seed", stream, globalenv())
  })
  suppressWarnings(suppressMessages(work))
}

or_null <- function(value) tryCatch(value, error = function(error) NULL)

record <- function(event, ...) {
  line <- json(c(list(event = event), list(...)))
  append_to("cells", state$pending)
  state$pending <- list()
  append_to("events", list(charToRaw(paste0(line, "\n"))))
}

append_to <- function(name, chunks) {
  connection <- open_file(file.path(settings$journal, name), "ab")
  on.exit(close(connection))
  for (chunk in chunks) writeBin(chunk, connection)
}

utf8 <- function(text) iconv(enc2utf8(text), "UTF-8", "UTF-8", sub = "byte")

json <- function(x) {
  if (is.null(x)) return("null")
  if (is.character(x)) {
    text <- gsub("([\"\\\\])", "\\\\\\1", utf8(x))
    return(paste0("\"", gsub("\n", "\\n", text, fixed = TRUE), "\""))
  }
  if (is.logical(x)) return(if (isTRUE(x)) "true" else "false")
  if (!is.list(x)) return(sprintf("%.0f", as.numeric(x)))
  items <- vapply(x, json, "")
  if (is.null(names(x))) return(paste0("[", paste(items, collapse = ","), "]"))
  paste0("{", paste0("\"", names(x), "\":", items, collapse = ","), "}")
}

# --- Values ---

stash <- function(bytes) {
  state$pending <- c(state$pending, list(bytes))
  state$bytes <- state$bytes + length(bytes)
  list(state$bytes - length(bytes), length(bytes))
}

# A long column is written once, however many frames hold it.
cells <- function(x) {
  if (length(x) > LONG) for (earlier in state$stored) if (identical(earlier$x, x)) return(earlier$cells)
  bare <- unclass(x)
  attributes(bare) <- NULL
  found <- if (is.character(bare)) {
    distinct <- unique(bare[!is.na(bare)])
    list(cells = stash(writeBin(match(bare, distinct), raw())), texts = stash(writeBin(utf8(distinct), raw(), useBytes = TRUE)))
  } else {
    list(cells = stash(writeBin(bare, raw())))
  }
  found <- c(list(type = typeof(bare)), found)
  if (length(x) > LONG) state$stored <- utils::head(c(list(list(x = x, cells = found)), state$stored), 300)
  found
}

vector_of <- function(x) {
  if (inherits(x, "integer64")) x <- as.character(x)
  if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
  if (inherits(x, "POSIXct")) x <- as.POSIXct(format(x, "%Y-%m-%d %H:%M:%OS6"), tz = "UTC")
  if (inherits(x, "haven_labelled")) x <- as.vector(unclass(x))
  if (!typeof(x) %in% c("logical", "integer", "double", "character")) return(NULL)
  more <- list(levels = if (is.factor(x)) levels(x), names = names(x))
  c(cells(x), list(class = as.list(class(x))), lapply(Filter(Negate(is.null), more), cells))
}

# Columns that hold columns are spread out, under the names that rs.read gives them.
flat_columns <- function(frame) {
  spread <- function(column, name) {
    if (length(dim(column)) != 2) return(structure(list(column), names = name))
    inner <- if (is.data.frame(column)) as.list(column) else lapply(seq_len(ncol(column)), function(k) unclass(column)[, k])
    if (length(inner) == 1 && is.matrix(column)) return(structure(list(unname(inner[[1]])), names = name))
    labels <- if (is.null(colnames(column))) seq_along(inner) else colnames(column)
    do.call(c, unname(Map(spread, inner, paste(name, labels, sep = "."))))
  }
  do.call(c, unname(Map(spread, as.list(frame), names(frame))))
}

frame_of <- function(x) {
  if (inherits(x, "data.table")) x <- data.table::copy(x) # It changes in place.
  columns <- Filter(Negate(is.null), lapply(flat_columns(x), function(column) vector_of(unname(column))))
  labels <- attr(x, "row.names")
  list(
    type = "frame", rows = nrow(x), names = as.list(names(columns)), items = unname(columns),
    row_names = if (is.character(labels)) cells(labels)
  )
}

text_of <- function(code, ...) paste(trimws(deparse(code, width.cutoff = 500L, backtick = TRUE, ...)), collapse = " ")

result_number <- function(x) {
  if (!is.list(x) && !isS4(x)) return(NULL)
  for (entry in rev(state$results)) if (identical(entry$value, x)) return(entry$number)
}

# An object such as summary(fit) has a number, by which it is known again under any name.
opaque <- function(x) {
  known <- Find(function(entry) identical(entry$value, x), state$objects)
  if (is.null(known)) {
    known <- list(value = x, number = if (length(state$objects)) state$objects[[1]]$number + 1 else 1)
    state$objects <- utils::head(c(list(known), state$objects), 200)
  }
  list(type = "opaque", class = as.list(class(x)), number = known$number)
}

value_of <- function(x, depth = 0) {
  if (is.null(x)) return(NULL)
  if (!is.null(number <- result_number(x))) return(list(type = "made", number = number))
  if (is.language(x)) return(list(type = "code", text = text_of(x, control = NULL)))
  if (is.function(x) && !is.primitive(x) && identical(topenv(environment(x)), globalenv())) {
    defaults <- Filter(Negate(is_empty), as.list(formals(x)))
    return(list(
      type = "code", text = text_of(body(x), control = NULL), parameters = as.list(names(formals(x))),
      body = tree_of(body(x)), defaults = tree_of(as.call(c(quote(list), defaults)))
    ))
  }
  if (is.data.frame(x)) return(frame_of(x))
  if (inherits(x, "family")) return(value_of(list(family = x$family, link = x$link)))
  if (inherits(x, "Surv")) return(frame_of(as.data.frame(unclass(x)[, , drop = FALSE])))
  if (is.list(x) && !inherits(x, "POSIXlt")) {
    if (is.object(x) || depth > 3 || length(x) > MOST_ITEMS) return(opaque(x))
    return(list(type = "list", names = as.list(names(x)), items = unname(lapply(x, value_of, depth + 1))))
  }
  if (length(dim(x)) > 2 || isS4(x) || is.null(vector <- vector_of(x))) return(opaque(x))
  if (length(dim(x)) < 2) return(vector)
  labels <- lapply(list(rownames(x), colnames(x)), function(labels) if (length(labels)) cells(labels))
  list(type = "matrix", vector = vector, shape = as.list(dim(x)), labels = labels)
}

values_of <- function(values) lapply(values, function(x) tryCatch(value_of(x), error = function(e) list(type = "opaque")))

# --- Code ---

is_empty <- function(code) is.name(code) && !nzchar(as.character(code))

# "pkg::f" for pkg::f(x), "f" for f(x), and "" if the function is computed.
function_name <- function(call) {
  head <- call[[1]]
  if (is.name(head)) return(as.character(head))
  if (is.call(head) && is.name(head[[1]]) && as.character(head[[1]]) %in% c("::", ":::")) {
    return(paste0(as.character(head[[2]]), "::", as.character(head[[3]])))
  }
  ""
}

bare_name <- function(call) sub("^.*::", "", function_name(call))

tree_of <- function(code) {
  if (is.name(code)) return(list(name = as.character(code)))
  if (!is.call(code)) return(list(constant = values_of(list(code))[[1]]))
  parts <- as.list(unclass(code))
  name <- function_name(code)
  arguments <- if (name == "function") c(lapply(names(parts[[2]]), as.name), parts[3]) else if (nzchar(name)) parts[-1] else parts
  list(call = name, names = as.list(names(arguments)), arguments = unname(lapply(arguments, tree_of)))
}

is_the_users <- function(f) is.function(f) && !is.primitive(f) && identical(topenv(environment(f)), globalenv())

assigned_names <- function(code) {
  if (!is.call(code)) return(NULL)
  own <- if (function_name(code) %in% c("<-", "=", "for") && is.name(code[[2]])) as.character(code[[2]])
  c(own, unlist(lapply(Filter(is.call, as.list(unclass(code))), assigned_names)))
}

# With the names that the user's functions among them take from outside.
names_in_reach <- function(names, where) {
  outside <- function(f) setdiff(all.names(body(f)), c(names(formals(f)), assigned_names(body(f))))
  functions <- Filter(is_the_users, lapply(names, function(name) or_null(get0(name, where))))
  more <- setdiff(unlist(lapply(functions, outside)), names)
  if (length(more)) names_in_reach(c(names, more), where) else names
}

# An expression, with the values that its names have in `where`. Of functions, only the user's own count.
observed <- function(code, where, deep = FALSE) {
  used <- unique(all.names(code))
  found <- sapply(if (deep) names_in_reach(used, where) else used, function(name) or_null(get0(name, where)), simplify = FALSE)
  is_null <- vapply(names(found), function(name) is.null(found[[name]]) && exists(name, where), NA)
  found <- found[is_null | vapply(found, function(x) !is.null(x) && (!is.function(x) || is_the_users(x)), NA)]
  list(tree = tree_of(code), text = substr(text_of(code, nlines = 20, control = NULL), 1, 2000), names = as.list(names(found)), values = unname(values_of(found)))
}
