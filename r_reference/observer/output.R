# What the script prints and draws, in loops and functions too. The masks are on the search path, so packages miss them.

PRINTING <- c("print", "cat", "message", "writeLines")
DRAWING <- list(
  base = "plot",
  graphics = c("lines", "points", "abline", "legend", "title", "hist", "matplot", "matlines", "par", "barplot", "boxplot", "pie")
)

# R's own output is kept, unless the script has sent it elsewhere.
keep_output <- function() {
  if (sink.number() == 0) sink(open_file(file.path(settings$journal, "output"), "at", encoding = "UTF-8"))
  flush(stdout())
}

# The summary of a curve at chosen times is no result of a twin, so its numbers are kept for a check of their own.
printed_numbers <- function(x) if (inherits(x, c("summary.survfit", "summary.survfitms"))) c(x$surv, x$pstate) else x

note_output <- function(name, call, caller, first, values) {
  if (state$busy || length(calls$open)) return()
  key <- paste(name, (lines <- lines_now(name))[[1]])
  calls$by_line[key] <- sum(calls$by_line[key], 1L, na.rm = TRUE)
  if (calls$by_line[key] == settings$most_calls + 1) aside(record("surplus", lines = lines))
  if (calls$by_line[key] > settings$most_calls) return()
  call <- as.call(c(as.name(name), as.list(call)[-1]))
  aside(record("output", lines = lines, first = first, source = observed(call, caller), values = unname(values_of(lapply(values, printed_numbers)))))
}

is_captured <- function() any(vapply(sys.calls(), function(call) identical(bare_name(call), "capture.output"), NA))

watch_output <- function(masks) {
  state$pictures <- 0
  for (hook in c("plot.new", "grid.newpage")) setHook(hook, function() state$pictures <- state$pictures + 1)
  watch("graphics", "plot.xy", function(frame) state$drawn <- traced(frame$xy)[c("x", "y")])
  for (name in PRINTING) local({
    name <- name
    masks[[name]] <- function(...) {
      first <- state$calls
      outcome <- withVisible(get(name, baseenv())(...))
      if (!is_captured()) note_output(name, sys.call(), parent.frame(), first, list(...))
      if (outcome$visible) outcome$value else invisible(outcome$value)
    }
  })
  for (package in names(DRAWING)) for (name in DRAWING[[package]]) local({
    name <- name
    original <- call("::", as.name(package), as.name(name))
    masks[[name]] <- function(...) {
      first <- state$calls
      state$drawn <- NULL
      outcome <- withVisible(eval(as.call(c(original, as.list(sys.call())[-1])), parent.frame()))
      drawn <- if (inherits(outcome$value, "histogram")) unclass(outcome$value)[c("breaks", "counts")] else state$drawn
      note_output(name, sys.call(), parent.frame(), first, drawn)
      if (outcome$visible) outcome$value else invisible(outcome$value)
    }
  })
}
