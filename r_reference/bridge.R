# What the worker process runs: it loads the other files here, and answers one request at a time.

# Once mice is attached, its rbind() and cbind() would hide base R's from every later check.
reference <- new.env(parent = list2env(list(rbind = base::rbind, cbind = base::cbind), parent = globalenv()))

prepare <- function(folder, scratch) {
  setwd(scratch)
  options(
    contrasts = c(unordered = "contr.treatment", ordered = "contr.poly"), na.action = "na.omit", scipen = 0,
    OutDec = ".", keep.source = FALSE, warn = 1
  )
  Sys.setenv(TZ = "UTC")
  use_english_utf8()
  for (file in setdiff(list.files(folder, "[.]R$"), "bridge.R")) {
    definitions <- parse(file.path(folder, file), encoding = "UTF-8")
    before <- length(reference)
    eval(definitions, reference)
    if (length(reference) != before + length(definitions)) stop(file, " must only define names, and new ones.")
  }
}

# The order of text decides a factor's reference level, and pyrecsurv's is that of en_US.
use_english_utf8 <- function() {
  set <- function(category, locale) nzchar(suppressWarnings(Sys.setlocale(category, locale)))
  set("LC_CTYPE", "en_US.UTF-8") || set("LC_CTYPE", "C.UTF-8")
  set("LC_COLLATE", "en_US.UTF-8") || set("LC_COLLATE", "C.UTF-8")
  if (capabilities("ICU")) icuSetCollate(locale = "en_US")
}

serve <- function(request) {
  journal <- reference$journal
  list2env(list(code = character(), fit_seconds = 0, packages = as.character(request$packages)), journal)
  versions <- reference$installed_versions(journal$packages)
  reply <- list(missing = setdiff(journal$packages, names(versions)), warnings = character(), error = NULL)
  began <- reference$now()
  work <- function() {
    for (package in journal$packages) suppressMessages(library(package, character.only = TRUE))
    began <<- reference$now()
    # The arguments go by name, so that an error's message and its call hold no data.
    arguments <- list2env(request$arguments, parent = reference)
    eval(as.call(c(as.name(request$name), sapply(names(request$arguments), as.name))), arguments)
  }
  note <- function(warning) {
    reply$warnings <<- union(reply$warnings, trimws(conditionMessage(warning)))
    invokeRestart("muffleWarning")
  }
  value <- if (!length(reply$missing)) {
    tryCatch(withCallingHandlers(work(), warning = note), error = function(error) {
      reply$error <<- conditionMessage(error)
      NULL
    })
  }
  plain(c(reply, list(
    value = value, code = unique(journal$code), fit_seconds = journal$fit_seconds, seconds = reference$now() - began,
    versions = c(list(R = format(getRversion())), versions)
  )))
}

# A value as nested lists of bare vectors: its type, its contents, and the names and values of its attributes.
plain <- function(x) {
  if (is.null(x) || !(is.list(x) || is.numeric(unclass(x)) || is.logical(x) || is.character(x))) return(list())
  kept <- attributes(x)[intersect(names(attributes(x)), c(if (is.list(x)) "names", "dim", "levels", "class"))]
  attributes(x) <- NULL
  contents <- switch(typeof(x),
    list = lapply(x, plain),
    logical = as.integer(x),
    character = {
      distinct <- unique(x[!is.na(x)])
      list(iconv(enc2utf8(distinct), "UTF-8", "UTF-8", sub = "byte"), match(x, distinct))
    },
    x
  )
  list(typeof(x), contents, as.character(names(kept)), unname(lapply(kept, plain)))
}
