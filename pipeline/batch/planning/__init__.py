"""From the method, the sheets and earlier calibrations to a checked plan of the batch."""
