"""What every layer uses: arrays, errors, frozen values, units, the stored format and the fluid queue."""
