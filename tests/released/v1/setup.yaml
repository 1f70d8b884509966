screen: {width_cm: 53, distance_cm: 60, refresh_hz: 60}
head: {stream: {name: chair}}
controller: {rate_hz: 100}
simulated: {rate_hz: 60, blinks_per_min: 0}
