# The script, one statement after another, as Rscript runs it from the script's own folder.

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
    ran <- tryCatch(run_statement(statements[[k]], attr(statements, "srcref")[[k]], TRUE), error = failure)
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

globals <- function() {
  names <- setdiff(ls(globalenv(), all.names = TRUE), ".Random.seed")
  mget(names, globalenv())
}

# With a `role`, the code steers a branch or a loop, and `work` may stand in for it. It returns the value.
run_whole <- function(code, visible = FALSE, role = NULL, work = function() eval(code, globalenv())) {
  before <- globals()
  aside(record("begin", lines = state$lines, folder = getwd(), role = role, source = observed(code, globalenv(), deep = TRUE)))
  keep_output()
  pictures <- state$pictures
  outcome <- withVisible(work())
  visible <- visible && outcome$visible
  if (visible) print(outcome$value)
  keep_output()
  aside({
    after <- globals()
    assigned <- if (is.call(code) && function_name(code) %in% c("<-", "=")) all.vars(code[[2]])[1]
    is_new <- function(name) name %in% assigned || !name %in% names(before) || !identical(before[[name]], after[[name]]) ||
      (inherits(after[[name]], "data.table") && name %in% all.names(code))
    changed <- after[Filter(is_new, names(after))]
    record(
      "end", names = as.list(names(changed)), values = unname(values_of(changed)), drew = state$pictures > pictures,
      visible = visible, value = if (visible || identical(role, "condition")) values_of(list(printed_numbers(outcome$value)))[[1]]
    )
  })
  outcome$value
}
