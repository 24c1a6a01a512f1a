# Writes the examples of a package's help pages as scripts. Arguments: the package, a folder, and optionally the
# folder of the package's source. The examples marked "not run" are included, where they are R code.
arguments <- commandArgs(TRUE)
pages <- if (is.na(arguments[3])) tools::Rd_db(arguments[1]) else tools::Rd_db(dir = arguments[3])
for (name in names(pages)) {
  path <- file.path(arguments[2], sub("Rd$", "R", basename(name)))
  tools::Rd2ex(pages[[name]], path, commentDontrun = FALSE, commentDonttest = FALSE)
  if (file.exists(path) && inherits(try(parse(path), silent = TRUE), "try-error")) tools::Rd2ex(pages[[name]], path)
}
# A package without examples has them in its vignette.
if (!length(list.files(arguments[2]))) {
  folder <- if (is.na(arguments[3])) system.file("doc", package = arguments[1]) else file.path(arguments[3], "inst", "doc")
  invisible(file.copy(list.files(folder, "[.]R$", full.names = TRUE), arguments[2]))
}
