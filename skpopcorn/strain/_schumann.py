"""Where the Earth's cavity resonates: for the simulator and the filter alike."""

SCHUMANN_FREQUENCIES = (7.8, 14.3, 20.8, 27.3, 33.8)  # Hz
