# Runs a user's script for `pyrecsurv migrate`. The observer's own code, in observer/, sees base R alone, so nothing
# that the script defines or attaches can change it.

observe_script <- function(home, settings) {
  observer <- list2env(list(settings = settings), parent = baseenv())
  for (file in list.files(home, "[.]R$", full.names = TRUE)) sys.source(file, observer)
  observer$run_script()
}

save_snapshot <- function(data, path) saveRDS(data, path, version = 2)
