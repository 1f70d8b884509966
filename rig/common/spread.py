"""The size of noise, told so that a saccade or a spike does not count."""

SD_PER_MAD = 1.4826  # of normal noise: its standard deviation over its median absolute deviation
