# The script may make new files. What it writes to a file that was there before goes to a stand-in, and it then reads
# that. This guards against an analysis that saves its results as it always has; it is no sandbox.

guard <- list2env(list(new = character(), stand_ins = character()))

WRITERS <- list(
  grDevices = list(
    pdf = "file", postscript = "file", png = "filename", jpeg = "filename", bmp = "filename", tiff = "filename",
    svg = "filename", cairo_pdf = "filename", cairo_ps = "filename"
  ),
  base = list(file.append = "file1", file.rename = c("from", "to")), utils = list(download.file = "destfile"),
  vroom = list(vroom_write = "file", vroom_write_lines = "file"), data.table = list(fwrite = "file"),
  haven = list(write_sav = "path", write_dta = "path", write_sas = "path", write_xpt = "path"),
  foreign = list(write.dta = "file", write.dbf = "file"), writexl = list(write_xlsx = "path"),
  openxlsx = list(saveWorkbook = "file"), arrow = list(write_parquet = "sink"),
  ragg = list(agg_png = "filename", agg_jpeg = "filename", agg_tiff = "filename"), svglite = list(svglite = "filename")
)
READERS <- list(
  vroom = list(vroom = "file"), data.table = list(fread = c("input", "file")), readxl = list(read_excel = "path"),
  haven = list(read_sav = "file", read_dta = "file", read_sas = "data_file", read_xpt = "file"),
  foreign = list(read.dta = "file", read.dbf = "file"), arrow = list(read_parquet = "file")
)

whole_path <- function(path) {
  if (file.exists(path)) return(normalizePath(path, "/"))
  file.path(normalizePath(dirname(path), "/", mustWork = FALSE), basename(path))
}

rerouted <- function(paths, writing) {
  if (!is.character(paths) || state$busy) return(paths)
  one <- function(path) {
    if (is.na(path) || !nzchar(path) || nchar(path, "bytes") > 1000) return(path)
    whole <- whole_path(path)
    if (whole %in% names(guard$stand_ins)) return(guard$stand_ins[[whole]])
    ours <- c(normalizePath(c(tempdir(), settings$journal, .libPaths(), R.home()), "/"), "/dev", "/proc")
    if (!writing || whole %in% guard$new || any(startsWith(whole, paste0(ours, "/")))) return(path)
    if (!file.exists(whole)) {
      guard$new <- c(guard$new, whole)
      return(path)
    }
    stand_in <- file.path(settings$journal, "files", length(guard$stand_ins), basename(whole))
    aside({
      dir.create(dirname(stand_in), recursive = TRUE)
      if (!dir.exists(whole)) file.copy(whole, stand_in, copy.mode = FALSE)
      record("spared", path = whole, stand_in = stand_in)
    })
    guard$stand_ins[[whole]] <- stand_in
  }
  paths[] <- vapply(paths, one, "", USE.NAMES = FALSE)
  paths
}

reroute <- function(frame, arguments, writing) {
  for (name in arguments) {
    path <- or_null(get(name, frame))
    if (is.character(path)) {
      # A device numbers its pages by a pattern, and the first page tells whether that meets the user's files.
      first <- if (name %in% c("file", "filename") && length(path) == 1 && grepl("%[0-9]*d", path)) sprintf(path, 1L) else path
      moved <- rerouted(first, writing)
      if (!identical(moved, first)) assign(name, if (identical(first, path)) moved else file.path(dirname(moved), basename(path)), frame)
    }
  }
}

guard_files <- function(masks) {
  for (table in list(WRITERS, READERS)) for (package in names(table)) for (name in names(table[[package]])) local({
    arguments <- table[[package]][[name]]
    writing <- identical(table, WRITERS)
    watch(package, name, function(frame) reroute(frame, arguments, writing))
  })
  # A connection that is not opened yet may be for either.
  for (name in c("file", "gzfile", "bzfile", "xzfile")) {
    watch("base", name, function(frame) reroute(frame, "description", !frame$open %in% c("r", "rt", "rb")))
  }
  watch("base", "file.copy", function(frame) {
    if (state$busy) return()
    if (length(frame$to) == 1 && dir.exists(frame$to) && !any(dir.exists(frame$from))) frame$to <- file.path(frame$to, basename(frame$from))
    reroute(frame, "from", FALSE)
    if (isTRUE(frame$overwrite)) reroute(frame, "to", TRUE)
  })
  watch("base", "unlink", function(frame) frame$x <- rerouted(Sys.glob(frame$x), TRUE))
  masks$file.remove <- function(...) base::file.remove(rerouted(c(...), TRUE))
  masks$file.create <- function(..., showWarnings = TRUE) base::file.create(rerouted(c(...), TRUE), showWarnings = showWarnings)
}
