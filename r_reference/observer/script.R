# The script, one statement after another, as Rscript runs it from the script's own folder.

DRAWING <- list(
  base = "plot", graphics = c("lines", "points", "abline", "legend", "title", "hist", "matplot", "matlines", "par")
)

run_script <- function() {
  setwd(settings$folder)
  compiler::enableJIT(0) # R would compile each traced function again, which takes seconds.
  options(device = function(...) grDevices::pdf(file.path(settings$journal, "plots.pdf")))
  masks <- attach(NULL, name = "pyrecsurv")
  watch_calls()
  watch_output(masks)
  guard_files(masks)
  masks$q <- masks$quit <- function(...) invokeRestart("end_script")
  on.exit({
    grDevices::graphics.off()
    flush(stdout())
  })
  state$source <- srcfilecopy("script", settings$lines)
  statements <- readable_part()
  withRestarts(end_script = function() NULL, for (k in seq_along(statements)) {
    ran <- tryCatch(run_statement(statements[[k]], attr(statements, "srcref")[[k]], globalenv(), TRUE), error = failure)
    if (isFALSE(ran) && !settings$keep_going) return()
  })
  if (!is.null(state$unreadable)) record("failure", lines = state$unreadable$lines, message = state$unreadable$message)
  NULL
}

failure <- function(error) {
  calls$open <- list()
  record("failure", lines = state$lines, message = conditionMessage(error))
  FALSE
}

# R runs a script up to its first slip of syntax.
readable_part <- function() {
  read <- function(n) parse(text = settings$lines, n = n, srcfile = state$source, keep.source = TRUE, encoding = "UTF-8")
  tryCatch(read(-1), error = function(error) {
    line <- as.integer(sub("^[^:]*:([0-9]+):.*", "\\1", conditionMessage(error)))
    line <- min(if (is.na(line)) length(settings$lines) else line, length(settings$lines))
    state$unreadable <- list(lines = list(line, line), message = sub("^[^ ]*[0-9]: ", "", strsplit(conditionMessage(error), "\n")[[1]][1]))
    n <- 0
    while (!is.null(or_null(read(n + 1)))) n <- n + 1
    if (n) read(n) else expression()
  })
}

# Blocks, branches and short loops are opened, so that the data steps inside them are seen one by one.
run_statement <- function(code, place, where, visible) {
  state$lines <- as.list(place[c(1, 3)])
  kind <- if (is.call(code)) function_name(code) else ""
  if (kind == "{") {
    for (k in seq_along(code)[-1]) run_statement(code[[k]], attr(code, "srcref")[[k]], where, visible && k == length(code))
  } else if (kind == "if") {
    branch <- if (eval(code[[2]], where)) 3 else 4
    if (branch <= length(code)) run_statement(code[[branch]], place, where, visible)
  } else if (kind == "for" && !any(c("break", "next") %in% all.names(code))) {
    items <- eval(code[[3]], where)
    if (length(items) > settings$most_calls) {
      return(run_whole(call("for", code[[2]], call("quote", items), code[[4]]), where, FALSE))
    }
    for (item in items) {
      assign(as.character(code[[2]]), item, where)
      run_statement(code[[4]], place, where, FALSE)
    }
  } else {
    run_whole(code, where, visible)
  }
  TRUE
}

globals <- function() {
  names <- setdiff(ls(globalenv(), all.names = TRUE), ".Random.seed")
  mget(names, globalenv())
}

# How much R has printed and drawn so far.
shown <- function() {
  if (sink.number() == 0) sink(open_file(file.path(settings$journal, "output"), "at", encoding = "UTF-8"))
  flush(stdout())
  c(file.size(file.path(settings$journal, "output")), state$pictures)
}

run_whole <- function(code, where, visible) {
  lines <- state$lines
  before <- globals()
  aside(record("begin", lines = lines, folder = getwd(), source = observed(code, where)))
  start <- shown()
  outcome <- withVisible(eval(code, where))
  if (visible && outcome$visible) print(outcome$value)
  end <- shown()
  aside({
    after <- globals()
    assigned <- if (is.call(code) && function_name(code) %in% c("<-", "=")) all.vars(code[[2]])[1]
    is_new <- function(name) name %in% assigned || !name %in% names(before) || !identical(before[[name]], after[[name]]) ||
      (inherits(after[[name]], "data.table") && name %in% all.names(code))
    changed <- after[Filter(is_new, names(after))]
    record(
      "end", names = as.list(names(changed)), values = unname(values_of(changed)), printed = list(start[1], end[1]),
      drew = end[2] > start[2], visible = visible && outcome$visible,
      value = if (visible && outcome$visible) values_of(list(printed_numbers(outcome$value)))[[1]]
    )
  })
  TRUE
}

# The summary of a curve at chosen times is no result of a twin, so its numbers are kept for a check of their own.
printed_numbers <- function(x) if (inherits(x, "summary.survfit")) c(x$surv, x$pstate) else x

# print(), cat() and plots are seen in loops and functions too. The masks are on the search path, so packages miss them.
watch_output <- function(masks) {
  state$pictures <- 0
  for (hook in c("plot.new", "grid.newpage")) setHook(hook, function() state$pictures <- state$pictures + 1)
  note <- function(name, call, caller, first, values = NULL) {
    key <- paste(name, (lines <- lines_now())[[1]])
    calls$by_line[key] <- sum(calls$by_line[key], 1L, na.rm = TRUE)
    if (state$busy || calls$by_line[key] > settings$most_calls || length(calls$open)) return()
    call <- as.call(c(as.name(name), as.list(call)[-1]))
    aside(record("output", lines = lines, first = first, source = observed(call, caller), values = unname(values_of(lapply(values, printed_numbers)))))
  }
  for (name in c("print", "cat")) local({
    name <- name
    masks[[name]] <- function(...) {
      first <- state$calls
      outcome <- withVisible(get(name, baseenv())(...))
      if (sink.number() <= 1) note(name, sys.call(), parent.frame(), first, list(...))
      if (outcome$visible) outcome$value else invisible(outcome$value)
    }
  })
  for (package in names(DRAWING)) for (name in DRAWING[[package]]) local({
    name <- name
    original <- call("::", as.name(package), as.name(name))
    masks[[name]] <- function(...) {
      first <- state$calls
      outcome <- withVisible(eval(as.call(c(original, as.list(sys.call())[-1])), parent.frame()))
      note(name, sys.call(), parent.frame(), first)
      if (outcome$visible) outcome$value else invisible(outcome$value)
    }
  })
}
