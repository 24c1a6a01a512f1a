# The calls of functions that have a twin. Each function is traced where it lives, so a call is seen however it is made:
# in a loop, through pkg::, do.call(), lapply() or update().

# These stand between a user and a call without making it their own.
PLUMBING <- c("base", "purrr", "magrittr", "plyr", "dplyr", "rlang", "parallel", "foreach", "boot")
BY_ROW <- c("weights", "subset", "id", "cluster", "istate", "offset", "etime")
READ_DATA_THEMSELVES <- c("frailtyPenal", "recEvFit")

calls <- list2env(list(open = list(), by_line = integer(), seed = NULL))

# Runs enter(frame) and leave(frame) around each call of a function, from the time that its package is loaded.
watch <- function(package, name, enter, leave = NULL) {
  force(name) # The package may be loaded long after the caller's loop has moved on.
  begin <- function(...) aside({
    hook <- function(f) if (!is.null(f)) as.call(list(f, quote(base::environment())))
    method <- endsWith(name, ".default") || name == "plot.xy" # These are found in the namespace.
    attached <- paste0("package:", package) %in% search() && name %in% getNamespaceExports(package) && !method
    home <- if (attached) as.environment(paste0("package:", package)) else asNamespace(package)
    if (exists(name, home, inherits = FALSE)) {
      utils::capture.output(do.call(trace, list(name, hook(enter), hook(leave), print = FALSE, where = home), quote = TRUE))
    }
  })
  if (isNamespaceLoaded(package)) begin() else setHook(packageEvent(package, "onLoad"), begin)
}

# R suspends tracing inside a tracer, where the arguments of a call are forced. They may hold other calls.
traced <- function(work) {
  was <- tracingState(TRUE)
  on.exit(tracingState(was))
  work
}

frame_number <- function(frame) Position(function(one) identical(one, frame), sys.frames())

# Whether the script asked for the call in this frame, rather than a package for its own ends.
by_the_user <- function(number) {
  parents <- sys.parents()
  repeat {
    evaluated <- number > 2 && identical(sys.function(number - 2), eval) && identical(sys.frame(number - 1), frame_of_parent(parents[number]))
    caller <- if (evaluated) parents[number - 2] else parents[number]
    if (caller == 0 || caller >= number) return(TRUE)
    f <- sys.function(caller)
    home <- topenv(if (is.primitive(f)) sys.frame(caller) else environment(f))
    if (identical(home, globalenv()) || identical(environment(f), environment(watch))) return(TRUE)
    updating <- identical(bare_name(sys.call(caller)), "update") || startsWith(bare_name(sys.call(caller)), "update.")
    if (!updating && !environmentName(home) %in% PLUMBING) return(FALSE)
    number <- caller
  }
}

frame_of_parent <- function(number) if (number == 0) globalenv() else sys.frame(number)

# A tracer is evaluated in the frame of its function, so the chain of callers passes that frame twice.
caller_of <- function(frame) {
  chain <- list()
  for (n in 1:12) chain[[n]] <- parent.frame(n)
  chain[[which(vapply(chain, identical, NA, frame))[2] + 1]]
}

# The lines of the innermost running statement that names the function: R evaluates an argument where it is first used.
lines_now <- function(name) {
  places <- Filter(function(place) identical(attr(place, "srcfile"), state$source), lapply(sys.calls(), attr, "srcref"))
  places <- c(list(state$lines), lapply(places, function(place) as.list(place[c(1, 3)])))
  names_it <- function(lines) any(grepl(name, settings$lines[lines[[1]]:lines[[2]]], fixed = TRUE))
  Find(names_it, places, right = TRUE, nomatch = places[[length(places)]])
}

method_of <- function(name, f, frame) {
  if (!name %in% c("survfit", "concordance", "model.matrix", "anova")) return(f)
  first <- get(names(formals(f))[1], frame)
  methods <- lapply(c(.class2(first), "default"), function(class) utils::getS3method(name, class, TRUE, environment(f)))
  Find(Negate(is.null), methods, nomatch = f)
}

# Each argument under its whole name: as it was written, and as an expression that gives its value in the frame.
matched_arguments <- function(name, f, call, frame, caller) {
  written <- as.list(match.call(f, call, envir = caller))[-1]
  written <- written[!vapply(seq_along(written), function(k) is_empty(written[[k]]), NA)]
  labels <- if (is.null(names(written))) rep("", length(written)) else names(written)
  own <- labels %in% setdiff(names(formals(f)), "...")
  handles <- lapply(ifelse(own, labels, paste0("..", cumsum(!own))), as.name)
  method <- method_of(name, f, frame)
  if (!identical(method, f)) labels[labels == names(formals(f))[1]] <- ""
  numbered <- as.call(c(quote(f), structure(as.list(seq_along(written)), names = labels)))
  places <- unlist(as.list(match.call(method, numbered))[-1])
  labels <- if (is.null(names(places))) rep("", length(places)) else names(places)
  unname(Map(function(place, label) list(name = label, code = written[[place]], handle = handles[[place]]), places, labels))
}

enter_call <- function(name, frame) {
  if (state$busy || !by_the_user(number <- frame_number(frame))) return()
  call <- sys.call(number)
  attr(call, "srcref") <- NULL
  caller <- caller_of(frame)
  f <- sys.function(number)
  arguments <- traced(matched_arguments(name, f, call, frame, caller))
  lines <- lines_now(name)
  # Most models evaluate `data` again in model.frame(), and with d[sample(n), ] only that copy is the one they fit.
  later <- c(if (!name %in% READ_DATA_THEMSELVES && !name %in% settings$random) BY_ROW, if (!name %in% READ_DATA_THEMSELVES) "data")
  values <- traced(lapply(arguments, function(one) if (!one$name %in% later) eval(one$handle, frame)))
  if (name == "anova" && is.null(result_number(values[[1]]))) return()
  seed <- if (name %in% settings$random) seed_now()
  open <- list(name = name, frame = frame, caller = caller, call = call, lines = lines, seed = seed, later = later)
  calls$open <- c(list(list2env(c(open, list(arguments = arguments, values = values)))), calls$open)
}

note_data <- function(frame) {
  if (state$busy || !length(calls$open) || eval(quote(missing(data)), frame)) return()
  open <- calls$open[[1]]
  if (!is.null(open$framed)) return()
  open$framed <- TRUE
  open$data <- traced(frame$data)
}

# The seed that R's stream has just been given, if it has. A script that never sets one may as well have any.
seed_now <- function() {
  chosen <- is.null(calls$seed) || calls$seed$chosen
  if (chosen) {
    set.seed(state$calls + 1L)
    calls$seed <- list(value = state$calls + 1L, stream = globalenv()$.Random.seed, chosen = TRUE)
  }
  fresh <- identical(calls$seed$stream, globalenv()$.Random.seed)
  usual <- identical(RNGkind(), c("Mersenne-Twister", "Inversion", "Rejection"))
  if (fresh && usual && !is.null(calls$seed$value)) calls$seed[c("value", "chosen")]
}

note_seed <- function(frame) {
  if (state$busy) return()
  inner <- length(calls$open) && (is.null(calls$seed) || calls$seed$chosen) # As recEvFit sets its own.
  calls$seed <- list(value = if (!is.null(frame$seed)) as.integer(frame$seed)[1], stream = globalenv()$.Random.seed, chosen = inner)
}

leave_call <- function(frame, value, failed) {
  if (state$busy || !length(calls$open) || !identical(calls$open[[1]]$frame, frame)) return()
  open <- calls$open[[1]]
  calls$open <- calls$open[-1]
  aside({
    key <- paste(open$name, open$lines[[1]])
    calls$by_line[key] <- sum(calls$by_line[key], 1L, na.rm = TRUE)
    head <- list("call", name = open$name, lines = open$lines)
    if (failed) return(do.call(record, c(head, list(failed = TRUE, text = text_of(open$call, nlines = 5, control = NULL)))))
    if (calls$by_line[key] > settings$most_calls) return(do.call(record, c(head, list(surplus = TRUE))))
    state$calls <- state$calls + 1L
    seen <- tryCatch(described(open, value), error = function(error) list(trouble = conditionMessage(error)))
    if (!is.atomic(value) && (!is.data.frame(value) || open$name == "anova")) {
      state$results <- c(state$results, list(list(number = state$calls, value = value)))
    }
    do.call(record, c(head, list(
      number = state$calls, tree = tree_of(open$call), text = substr(text_of(open$call, nlines = 10, control = NULL), 1, 2000),
      seed = open$seed
    ), seen))
  })
}

watch_calls <- function() {
  for (twin in strsplit(settings$twins, "::", fixed = TRUE)) local({
    name <- twin[2]
    watch(twin[1], name, function(frame) enter_call(name, frame), function(frame) {
      value <- returnValue(calls)
      leave_call(frame, value, failed = identical(value, calls))
    })
  })
  watch("stats", "model.frame.default", note_data)
  watch("base", "set.seed", NULL, note_seed)
}
