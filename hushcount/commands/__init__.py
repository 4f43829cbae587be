"""One module for each group of commands. Each loads heavy libraries only when it runs."""
