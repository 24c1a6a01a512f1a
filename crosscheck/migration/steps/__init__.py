"""R's data steps as pandas. These are candidates: one is used only if it gives the value that R got."""
