# Blocks, branches, loops and source() are opened, so that the statements inside them are seen one by one.

SHORT_LOOP <- 12 # A longer one that only handles data is better replaced by its result.

# It returns "break" or "next" if it met one. Without `own`, the code is from another file, and has the lines of `place`.
run_statement <- function(code, place, visible, own = TRUE) {
  state$lines <- as.list(place[c(1, 3)])
  kind <- if (is.call(code)) function_name(code) else ""
  if (kind %in% c("break", "next")) return(kind)
  if (kind == "{") {
    for (k in seq_along(code)[-1]) {
      jump <- run_statement(code[[k]], if (own) attr(code, "srcref")[[k]] else place, visible && k == length(code), own)
      if (!is.null(jump)) return(jump)
    }
  } else if (kind == "if") {
    branch <- if (run_whole(code[[2]], role = "condition")) 3 else 4
    if (branch <= length(code)) return(run_statement(code[[branch]], place, visible, own))
  } else if (kind == "for" && jumps_plainly(code[[4]])) {
    run_for(code, place, own)
  } else if (kind %in% c("while", "repeat") && jumps_plainly(code[[length(code)]]) && is_eventful(code)) {
    run_while(code, place, own)
  } else if (kind == "source" && is_plain_source(code)) {
    run_source(match.call(source, code), place)
  } else {
    run_whole(code, visible)
  }
  NULL
}

# Whether each break and next of a loop's body is a statement that run_statement() reaches.
jumps_plainly <- function(code) {
  kind <- if (is.call(code)) function_name(code) else ""
  if (kind %in% c("break", "next", "for", "while", "repeat")) return(TRUE)
  if (kind %in% c("{", "if")) return(all(vapply(as.list(code)[-1], jumps_plainly, NA)))
  !any(c("break", "next") %in% all.names(code))
}

is_eventful <- function(code) {
  used <- unique(all.names(code))
  watched <- c(sub(".*::", "", settings$twins), "update", PRINTING, unlist(DRAWING))
  is_result <- function(x) !is.null(result_number(x))
  matters <- function(x) is_the_users(x) || is_result(x) || (is.list(x) && length(x) > 0 && is_result(x[[1]]))
  any(used %in% watched) || any(vapply(used, function(name) matters(get0(name, globalenv(), inherits = FALSE)), NA))
}

run_for <- function(code, place, own) {
  items <- run_whole(code[[3]], role = "sequence")
  if (length(items) > (if (is_eventful(code[[4]])) settings$most_calls else SHORT_LOOP)) {
    return(run_whole(call("for", code[[2]], call("quote", items), code[[4]])))
  }
  turn <- 0
  for (item in items) {
    turn <- turn + 1
    state$lines <- as.list(place[c(1, 1)])
    set <- function() assign(as.character(code[[2]]), item, globalenv())
    computed <- is.data.frame(item) || (is.numeric(item) && !identical(as.numeric(item), turn))
    if (!computed) set() else run_whole(call("<-", code[[2]], call("[[", code[[3]], turn)), role = "turn", work = set)
    if (identical(run_statement(code[[4]], place, FALSE, own), "break")) break
  }
}

run_while <- function(code, place, own) {
  for (turn in seq_len(settings$most_calls)) {
    state$lines <- as.list(place[c(1, 1)])
    if (length(code) == 3 && !run_whole(code[[2]], role = "condition")) return()
    if (identical(run_statement(code[[length(code)]], place, FALSE, own), "break")) return()
  }
  state$lines <- as.list(place[c(1, 3)])
  run_whole(code)
}

is_plain_source <- function(code) {
  given <- or_null(names(match.call(source, code))[-1])
  identical(get("source", globalenv(), mode = "function"), source) && "file" %in% given && all(given %in% c("file", "encoding"))
}

run_source <- function(code, place) {
  path <- eval(code$file, globalenv())
  encoding <- if (is.null(code$encoding)) getOption("encoding") else eval(code$encoding, globalenv())
  statements <- if (is.character(path) && file.exists(path)) or_null({
    connection <- file(path, "r", encoding = encoding)
    tryCatch(parse(connection, keep.source = FALSE), finally = close(connection))
  })
  # R has its own words for a file that it cannot read, and a file may ask source() for its own name.
  if (is.null(statements) || "ofile" %in% all.names(statements)) return(run_whole(`$<-`(code, "file", path)))
  for (statement in statements) run_statement(statement, place, FALSE, own = FALSE)
}
