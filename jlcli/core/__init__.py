"""What every layer uses: blocks of rows, threads, progress, limits and checks of arguments."""
