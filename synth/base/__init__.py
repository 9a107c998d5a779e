"""What every package needs: errors, limits, files, exact numbers and the size of the machine."""
